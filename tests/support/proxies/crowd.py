"""Feeds every scanner a crowd's packets, and times what the event loop does meanwhile."""

import asyncio
import random
import time
from contextlib import contextmanager

STEP_SECONDS = 0.01
DEVICE_STEPS = 20  # Between a chosen device's packets: 5 a second.
PASSER_STEPS = 100
STAY_STEPS = 3000  # After which a passer-by has a new address.
PASSER_PACKET = bytes.fromhex("02011a0aff4c0010050b1c000000")


@contextmanager
def timing_callbacks(longest, is_ours):
    """Keeps in `longest` the most that one callback of the loop took: of ours, and of any but the feeding."""
    run, feeder = asyncio.Handle._run, asyncio.current_task()

    def timed(handle):
        task, began = getattr(handle._callback, "__self__", None), time.perf_counter()
        run(handle)
        if task is not feeder:
            key = "ours" if is_ours(task) else "others"
            longest[key] = max(longest[key], time.perf_counter() - began)

    asyncio.Handle._run = timed
    try:
        yield
    finally:
        asyncio.Handle._run = run


async def measure(proxies, devices, passers_by, seconds):
    """`devices` are addresses with their packets. Returns the process's share of a core, and the longest callbacks."""
    draw, longest = random.Random(1), {"ours": 0.0, "others": 0.0}
    chosen = [(address, bytes.fromhex(packet)) for address, packet in devices]
    strangers = [None] * passers_by
    began, used = time.monotonic(), time.process_time()
    with timing_callbacks(longest, lambda task: isinstance(task, asyncio.Task) and task.get_name() == "rangefix"):
        for step in range(round(seconds / STEP_SECONDS)):
            senders = chosen[step % DEVICE_STEPS :: DEVICE_STEPS]
            for number in range(step % PASSER_STEPS, passers_by, PASSER_STEPS):
                if not strangers[number] or draw.random() < PASSER_STEPS / STAY_STEPS:
                    strangers[number] = bytes([0x40 | draw.randrange(64), *draw.randbytes(5)]).hex(":").upper()
                senders.append((strangers[number], PASSER_PACKET))
            for address, packet in senders:
                for scanner in proxies.scanners.values():
                    proxies.feed(scanner, address, draw.randrange(-95, -60), packet)
            await asyncio.sleep(max(began + (step + 1) * STEP_SECONDS - time.monotonic(), 0))
    return {"share": (time.process_time() - used) / (time.monotonic() - began), **longest}
