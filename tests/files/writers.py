"""Small files of each format, made in memory."""

import io
import struct
import zipfile

import h5py
import numpy as np
import openpyxl
import scipy.io
import xlwt


def saved(write, *arguments, **options):
    """The bytes that `write` puts in a file."""
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def xlsx(rows, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    return saved(book.save)


def xls(rows, time_format="YYYY-MM-DD", from_1904=False):
    """The first column has `time_format`."""
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    sheet = book.add_sheet("Data")
    for at, (time, *cells) in enumerate(rows):
        sheet.write(at, 0, time, xlwt.easyxf(num_format_str=time_format))
        for column, cell in enumerate(cells, 1):
            sheet.write(at, column, cell)
    return saved(book.save)


def netcdf(values, units="days since 2000-01-01", calendar=None, times=None, labels=None, **attrs):
    """A classic file with the variable x(time, station), which has the attributes `attrs`."""
    file = io.BytesIO()
    data = scipy.io.netcdf_file(file, "w")
    data.createDimension("time", len(values))
    data.createDimension("station", values.shape[1])
    time = data.createVariable("time", "d", ("time",))
    time[:], time.units = np.arange(len(values)) if times is None else times, units
    if calendar:
        time.calendar = calendar
    if labels:
        data.createDimension("letter", 10)
        station = data.createVariable("station", "c", ("station", "letter"))
        station[:] = np.array(labels, "S10").view("S1").reshape(-1, 10)
    variable = data.createVariable("x", values.dtype, ("time", "station"))
    variable[:] = values
    for name, value in attrs.items():
        setattr(variable, name, value)
    data.flush()
    return file.getvalue()


def mat73(variables):
    """As MATLAB's -v7.3: HDF5 behind a header, with the axes reversed. A list is a cell array."""
    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as root:

        def store(name, array, kind):
            node = root.create_dataset(name, data=np.atleast_2d(array).T)
            node.attrs["MATLAB_class"] = np.bytes_(kind)
            return node.ref

        for name, value in variables.items():
            if isinstance(value, list):
                texts = [np.frombuffer(text.encode("utf-16-le"), "u2") for text in value]
                cells = [store(f"#refs#/{name}{i}", text, "char") for i, text in enumerate(texts)]
                store(name, np.array(cells, h5py.ref_dtype), "cell")
            else:
                store(name, value, "double")
    return b"MATLAB 7.3 MAT-file".ljust(512) + file.getvalue()[512:]


class R:
    """An R vector with attributes, in the serialisation that "R Internals" describes."""

    def __init__(self, values, **attributes):
        self.values = values
        self.attributes = {name.rstrip("_").replace("_", "."): v for name, v in attributes.items()}

    def __bytes__(self):
        first = self.values[0]
        if isinstance(first, str):
            kind, body = 16, b"".join(map(_r_text, self.values))
        elif isinstance(first, R | None):
            kind, body = 19, b"".join(bytes(v) if v else _ints(254) for v in self.values)
        elif isinstance(first, int):
            kind, body = 13, _ints(*self.values)
        else:
            kind, body = 14, np.asarray(self.values, ">f8").tobytes()
        flags = kind | ("class" in self.attributes) << 8 | bool(self.attributes) << 9
        tail = _r_pairs(self.attributes) if self.attributes else b""
        return _ints(flags, len(self.values)) + body + tail


R_FUNCTION = struct.pack(">4i", 3 | 1 << 10, 253, 254, 254)  # function() NULL


def rds(value):
    return b"X\n" + _ints(2, 0x40200, 0x20300) + bytes(value)


def rdata(**objects):
    return b"RDX2\n" + rds(_r_pairs(objects))


def _ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def _r_text(text):
    return _ints(9 | 8 << 12, len(text.encode())) + text.encode()


def _r_pairs(named):
    values = (R(v) if isinstance(v, list) else v for v in named.values())
    pairs = (
        _ints(2 | 1 << 10, 1) + _r_text(k) + bytes(v) for k, v in zip(named, values, strict=True)
    )
    return b"".join(pairs) + _ints(254)
