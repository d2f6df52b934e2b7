"""A progress bar on standard error."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


@contextmanager
def progress_bar(text: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the amount done so far."""
    if not shown:
        yield lambda done: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    terminal = sys.stderr
    handlers = [
        each
        for each in logging.root.handlers
        if isinstance(each, logging.StreamHandler) and each.stream is terminal
    ]
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(text), total=total)
        # While the bar runs, sys.stderr is a stand-in that prints above it.
        for handler in handlers:
            handler.setStream(sys.stderr)
        try:
            yield lambda done: bar.update(task, completed=done)
        finally:
            for handler in handlers:
                handler.setStream(terminal)


def counted(items: Iterable[Item], report: Callable[[int], None]) -> Iterator[Item]:
    for done, item in enumerate(items):
        report(done)
        yield item
