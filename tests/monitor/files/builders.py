"""Small files in the binary formats, as bytes."""

import io

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
from nptdms import ChannelObject, TdmsWriter

from tests.support import START


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def parquet(**columns):
    pq.write_table(pa.table(columns), content := io.BytesIO())
    return content.getvalue()


def waveform(group, name, values, step_s, **properties):
    timing = {"wf_start_time": np.datetime64(START // 1000, "us"), "wf_increment": step_s}
    return ChannelObject(group, name, values, timing | properties)


def tdms(*segments):
    with TdmsWriter(content := io.BytesIO()) as writer:
        for channels in segments:
            writer.write_segment(channels)
    return content.getvalue()
