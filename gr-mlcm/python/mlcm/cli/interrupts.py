"""Ends a command at Ctrl-C, SIGTERM or SIGHUP, which all mean the same.

The first signal raises KeyboardInterrupt, unless a command has deferred it to finish its files.
After a second, the process ends within GRACE_SECONDS, whatever it is waiting for.
"""

import contextlib
import os
import select
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

GRACE_SECONDS = 2

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_stuck: list[threading.Thread] = []


@contextlib.contextmanager
def interruptible(last_words: str, status: int) -> Iterator[None]:
    """Runs a whole command. If it has to be ended by force, that is with these words and status."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []

    def interrupt(number: int) -> None:
        received.append(number)
        # A hang-up often comes twice, and a second exception would break off the tidying up.
        if len(received) == 1:
            raise KeyboardInterrupt

    # Python writes each signal to this pipe at once, even while the main thread is within C++.
    signals, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    watchdog = threading.Thread(target=_watch, args=(signals, last_words, status), daemon=True)
    watchdog.start()
    before = signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)
    try:
        with _handled_by(interrupt):
            yield
    finally:
        signal.set_wakeup_fd(before)
        os.write(wakeup, b"\0")
        watchdog.join()
        os.close(wakeup)
        os.close(signals)


@contextlib.contextmanager
def deferred_interrupts() -> Iterator[list[int]]:
    """Gives a list to which the signals are added, in place of raising KeyboardInterrupt."""
    received: list[int] = []
    with _handled_by(received.append):
        yield received


def abandon(thread: threading.Thread) -> None:
    """Notes a thread that would not stop, for which an orderly exit would wait for ever."""
    _stuck.append(thread)


def is_stuck() -> bool:
    return any(thread.is_alive() for thread in _stuck)


@contextlib.contextmanager
def _handled_by(handle: Callable[[int], None]) -> Iterator[None]:
    terminals = list(filter(os.isatty, (1, 2)))

    def handler(number: int, _: Any) -> None:
        # Writing to a terminal that has hung up fails, which would keep the files from their end.
        for gone in [each for each in terminals if not os.isatty(each)]:
            discard(gone)
        handle(number)

    # Under nohup, a hang-up stays ignored.
    ignored = [signal.SIGHUP] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else []
    before = {each: signal.signal(each, handler) for each in _SIGNALS if each not in ignored}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def discard(descriptor: int, flags: int = os.O_WRONLY) -> None:
    """Puts the null device in the place of a file descriptor, which need not be open."""
    if (null := os.open(os.devnull, flags)) != descriptor:
        os.dup2(null, descriptor)
        os.close(null)


def _watch(signals: int, last_words: str, status: int) -> None:
    """Ends the process soon after a second signal. A zero says that the command has ended."""
    count = 0
    while select.select([signals], [], [], GRACE_SECONDS if count > 1 else None)[0]:
        if not (number := os.read(signals, 1)[0]):
            return
        if (count := count + (number in _SIGNALS)) > 2 and number == signal.SIGINT:
            break
    with contextlib.suppress(OSError):
        if select.select([], [2], [], 0)[1]:
            os.write(2, f"{last_words}\n".encode())
    os._exit(status)
