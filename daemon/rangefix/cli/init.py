"""`rangefix init`: write the starter config, or another of the files that ship with rangefix."""

import argparse
import shlex
import sys
from pathlib import Path

from rangefix.errors import InputError

STARTER = "rangefix.toml"
FOLDERS = ("config", "systemd")
PACKAGE = Path(__file__).resolve().parent.parent


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = list(templates())
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a new file, a folder to put it in, or - for stdout (default: the template's name)",
    )
    parser.add_argument(
        "--template",
        default=STARTER,
        type=lambda name: f"{name}.toml" if f"{name}.toml" in names else name,
        choices=names,
        metavar="NAME",
        help=f"what to write (default: {STARTER}); one of {', '.join(names)}",
    )


def main(args: argparse.Namespace) -> int:
    content = templates()[args.template].read_bytes()
    if args.file == Path("-"):
        sys.stdout.buffer.write(content)
        return 0
    path = args.file or Path(args.template)
    try:
        if path.is_dir():
            path /= args.template
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError as error:
        raise InputError(f"{error.filename} exists and is left as it is; name another file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    print(f"Wrote {path}", file=sys.stderr)
    if args.template.endswith(".toml"):
        config = f"--config {shlex.quote(str(path))}"
        print(f"Place your sensors on a page: rangefix setup {config}", file=sys.stderr)
        print(f"Or edit the file, then run: rangefix check {config}", file=sys.stderr)
    return 0


def templates() -> dict[str, Path]:
    """The shipped files by name. A wheel has them inside the package, a checkout at its top."""
    packaged = PACKAGE / "templates"
    root = packaged if packaged.is_dir() else PACKAGE.parent.parent
    return {path.name: path for name in FOLDERS for path in sorted((root / name).rglob("*")) if path.is_file()}
