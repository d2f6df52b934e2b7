"""Records as InfluxDB's line protocol. Names stay text, whatever they hold."""

from collections.abc import Iterator

from processors.records import Rows, Value

# Line protocol has no escape for a line break, and none for a backslash that ends a tag.
_UNWRITABLE = str.maketrans("\\\n\r\t", "____")
_TAG_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_TEXT_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": " "})


def stored_tags(turbine: str, rows: Rows) -> dict[str, str]:
    """The tags as InfluxDB holds them."""
    tags = sorted({"turbine": turbine, **rows.tags}.items())
    return {key: text.translate(_UNWRITABLE) for key, text in tags}


def series_key(turbine: str, rows: Rows) -> str:
    tags = stored_tags(turbine, rows).items()
    return rows.series + "".join(f",{key}={text.translate(_TAG_ESCAPES)}" for key, text in tags)


def to_lines(key: str, rows: Rows) -> Iterator[tuple[int, str]]:
    """The time and the line of each record that has any field."""
    for time, fields in zip(rows.time, rows.fields, strict=True):
        if body := ",".join([f"{name}={_literal(value)}" for name, value in fields.items()]):
            yield time, f"{key} {body} {time}"


def _literal(value: Value) -> str:
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return f"{value}i"
    return f'"{str(value).translate(_TEXT_ESCAPES)}"'
