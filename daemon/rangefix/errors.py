"""The errors that end a command with a message rather than a traceback."""


class InputError(Exception):
    """Bad usage, config or input. The message names the cause; the exit status is 2."""


class ServiceError(Exception):
    """The environment failed, as when a port is taken or a broker is gone. The exit status is 1."""


class PortTaken(ServiceError):
    """Another program listens there."""


def first_cause(error: BaseException) -> BaseException:
    """The error that ended a task group, however deeply groups are nested."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error
