"""A user's mistake, as an HTTP answer."""

from collections.abc import Iterator
from contextlib import contextmanager

from fastapi import HTTPException

from processors.errors import InputError


@contextmanager
def refusing(status: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise HTTPException(status, str(error)) from None
