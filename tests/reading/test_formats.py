"""Workbooks, SAS files, Dataset-JSON and Parquet."""

import gzip
import hashlib
import inspect
import io
import json
import re
import sys
import zipfile
import zlib
from functools import partial

import openpyxl
import pandas as pd
import pyreadstat
import pytest

import pfsos_lib as pf
from pfsos_lib.course import example
from pfsos_lib.reading import excel, rows, sas


@pytest.fixture
def every_tenth():
    """The patients of several of the files."""
    return pf.read_trial(pd.read_csv(example("plain.csv")).iloc[::10])


@pytest.fixture
def long(files, base):
    frame = pd.read_csv(files / "no_arm.csv")
    arms = base.set_index("id")["arm"].map({0: "Placebo", 1: "Drög"})
    return frame.assign(TRT01P=frame["USUBJID"].map(arms))


def workbook(frame, change):
    buffer = io.BytesIO()
    frame.to_excel(buffer, index=False)
    book = openpyxl.load_workbook(buffer)
    change(book.active)
    book.save(buffer := io.BytesIO())
    return io.BytesIO(buffer.getvalue())


def sas_days(dates):
    return (pd.to_datetime(dates) - pd.Timestamp("1960-01-01")).dt.days


def test_strict_open_xml(files, every_tenth, same_patients):
    same_patients(pf.read_trial(files / "strict.xlsx"), every_tenth)


def test_a_hidden_sheet_is_read_only_when_asked_for(files, base, every_tenth):
    with pytest.raises(ValueError, match=r"'old' \(hidden\), 'current'. Pick"):
        pf.read_trial(files / "hidden_sheet.xlsx")
    roles = {"pfs_time": "PFS", "pfs_event": "PFS ev", "os_time": "OS", "os_event": "OS ev"}
    visible = pf.read_trial(files / "hidden_sheet.xlsx", columns=roles, flag_means="event")
    assert (visible.arm == every_tenth.arm).all()
    assert (pf.read_trial(files / "hidden_sheet.xlsx", sheet="old").arm != every_tenth.arm).any()

    def hide(page):
        page.parent.create_sheet("about").append(["see the other sheet"])
        page.sheet_state, page.parent.active = "veryHidden", 1

    with pytest.raises(ValueError, match=r"'Sheet1' \(hidden\).*sheet="):
        pf.read_trial(workbook(base, hide))


def test_hidden_rows(base, as_base):
    extra = pd.concat([base, base.head(3).assign(id=[91, 92, 93])])

    def hide(page):
        page.row_dimensions.group(62, 64, hidden=True)

    with pytest.warns(UserWarning, match="hidden or filtered out in the sheet: 3"):
        trial = pf.read_trial(workbook(extra, hide))
    assert len(trial) == 63 and "hidden_rows=" in pf.analyse_snapshot(trial).notes[0]
    as_base(pf.read_trial(workbook(extra, hide), hidden_rows="skip"))


def test_hidden_rows_are_those_of_the_chosen_sheet(base):
    def add_sheets(page):
        for title in "A & B", "last":
            copy = page.parent.copy_worksheet(page)
            copy.title = title
        page.parent["A & B"].row_dimensions[3].hidden = True

    # The names of the parts need not follow the order of the sheets.
    source, renamed = zipfile.ZipFile(workbook(base, add_sheets)), io.BytesIO()
    with zipfile.ZipFile(renamed, "w") as copy:
        for name in source.namelist():
            part = source.read(name).replace(b"sheet2.xml", b"other.xml")
            copy.writestr(name.replace("sheet2.xml", "other.xml"), part)
    for sheet, patients in ("Sheet1", 60), ("A & B", 59), ("last", 60):
        book = io.BytesIO(renamed.getvalue())
        assert len(pf.read_trial(book, sheet=sheet, hidden_rows="skip")) == patients


def test_only_public_names_of_openpyxl_are_used():
    private = set(re.findall(r"\._\w+", inspect.getsource(excel)))
    assert private == {"._replace"}  # of our own named tuple


def test_cells_without_a_value_name_their_cause_if_they_are_used(files, base, as_base):
    with pytest.raises(ValueError, match=r"'os_time', as in row 2, holds formulas"):
        pf.read_trial(files / "formula_uncached.xlsx")
    with pytest.raises(ValueError, match=r"'arm', as in row 3, holds merged cells"):
        pf.read_trial(workbook(base, lambda page: page.merge_cells("B2:B3")))
    unused = base.assign(site="=1+1", note="x")
    as_base(pf.read_trial(workbook(unused, lambda page: page.merge_cells("I2:I9"))))


def test_a_wrongly_recorded_size_hides_no_rows(base, as_base):
    source, damaged = zipfile.ZipFile(workbook(base, lambda _: None)), io.BytesIO()
    assert b"A1:G61" in source.read("xl/worksheets/sheet1.xml")
    with zipfile.ZipFile(damaged, "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b"A1:G61", b"A1:G30"))
    as_base(pf.read_trial(io.BytesIO(damaged.getvalue())))


@pytest.mark.parametrize("name", ["unused_dtdate.xpt", "text_with_date_format.xpt"])
def test_a_column_that_is_not_used_never_blocks_a_file(name, files, as_base):
    as_base(pf.read_trial(files / name))


def test_datetime_variables(files, every_tenth):
    trial = pf.read_trial(files / "startdtm.xpt", experimental="Drug A")
    assert trial.origin == every_tenth.origin and (trial.entry == every_tenth.entry).all()
    assert (trial.os_time == every_tenth.os_time + 1).all()


@pytest.mark.parametrize("form", ["DTDATE9.", "E8601DT19.", "DATETIME20.", "DATE9.", None])
def test_sas_datetimes_in_any_format(long, form, as_base, tmp_path):
    frame = long.drop(columns=["STARTDT", "ADT"])
    for name, hour in ("STARTDT", 15), ("ADT", 9):
        frame[f"{name}M"] = 86_400.0 * sas_days(long[name]) + 3600 * hour
    formats = dict.fromkeys(["STARTDTM", "ADTM"], form) if form else None
    pyreadstat.write_xport(frame, str(tmp_path / "a.xpt"), variable_format=formats)
    as_base(pf.read_trial(tmp_path / "a.xpt"))


def test_cut_off_transport_files(files):
    with pytest.raises(ValueError, match="counts 120 rows, but it holds 94"):
        pf.read_trial(files / "v8_cut.xpt", experimental="Drug A")
    whole = example("adtte_final.xpt").read_bytes()
    for records in (2, 3, 100):
        with pytest.raises(ValueError, match="cut short"):
            pf.read_trial(io.BytesIO(whole[: -80 * records]), experimental="Drug A")


@pytest.mark.parametrize("encoding", [None, "latin-1", "l1", "cp1252", "utf_8"])
def test_any_name_of_an_encoding(long, encoding, tmp_path):
    pyreadstat.write_xport(long.drop(columns=["STARTDT", "ADT"]), str(tmp_path / "a.xpt"))
    content = (tmp_path / "a.xpt").read_bytes()
    if encoding != "utf_8":
        content = content.replace("Drög".encode(), "Drög ".encode("latin-1"))
    assert pf.read_trial(io.BytesIO(content), encoding=encoding).arm_names[1] == "Drög"
    with pytest.raises(ValueError, match="unknown"):
        pf.read_trial(io.BytesIO(content), encoding="klingon")


def test_a_sas_data_set_goes_to_its_own_reader(long, as_base, tmp_path, monkeypatch):
    """Nothing but SAS writes such files, so a transport file stands in behind the reader."""
    frame = long.assign(STARTDT=sas_days(long["STARTDT"]), ADT=sas_days(long["ADT"]))
    pyreadstat.write_xport(frame, stand_in := str(tmp_path / "a.xpt"))
    content = bytes(12) + bytes.fromhex("c2ea8160b31411cf") + bytes(300)
    with pytest.raises(ValueError, match="SAS file cannot be read"):
        pf.read_trial(io.BytesIO(content))
    monkeypatch.setattr(
        pyreadstat, "read_sas7bdat", lambda _, **x: pyreadstat.read_xport(stand_in, **x)
    )
    as_base(pf.read_trial(io.BytesIO(content)))


def dataset_json(frame, version):
    columns = [{"name": x, "dataType": "decimal" if x == "AVAL" else "string"} for x in frame]
    about = {"datasetJSONVersion": "1.1.0", "records": len(frame), "columns": columns}
    if version == "1.0":
        frame = frame.assign(STARTDT=sas_days(frame["STARTDT"]), ADT=sas_days(frame["ADT"]))
        dated = {"type": "integer", "displayFormat": "DATE9."}
        items = [{"name": x} | (dated if x.endswith("DT") else {}) for x in frame]
        group = {"records": len(frame), "items": items, "itemData": frame.to_numpy().tolist()}
        return json.dumps({"clinicalData": {"itemGroupData": {"IG.ADTTE": group}}}, indent=1)
    values = frame.assign(AVAL=frame["AVAL"].map("{:.3f}".format)).to_numpy().tolist()
    if version == "lines":
        return "\n".join(map(json.dumps, [about, *values]))
    return json.dumps(about | {"rows": values})


@pytest.mark.parametrize("version", ["1.0", "1.1", "lines"])
def test_dataset_json(long, version, as_base):
    text = dataset_json(long, version)
    as_base(trial := pf.read_trial(io.StringIO(text)))
    assert str(trial.origin) == "2021-01-04"
    with pytest.raises(ValueError, match="cut short"):
        pf.read_trial(io.StringIO(text[: text.rindex("[") - 1]))


@pytest.mark.parametrize("missing", [None, ""])
def test_thousands_in_dataset_json(long, missing):
    frame = long.drop(columns="ADT").assign(AVAL=long["AVAL"] + 900)
    data = json.loads(dataset_json(frame, "1.1"))
    place, code = (list(frame).index(x) for x in ("AVAL", "PARAMCD"))
    for row in data["rows"]:
        row[place] = f"{float(row[place]):,.0f}"
    data["rows"].append([*row[:code], "DOR", *row[code + 1 :]])
    data["rows"][-1][place], data["records"] = missing, "121"
    trial = pf.read_trial(io.StringIO(json.dumps(data)))
    assert trial.os_time.tolist() == frame["AVAL"][frame["PARAMCD"] == "OS"].tolist()


@pytest.mark.parametrize(
    "pack",
    [
        *(partial(zlib.compress, level=level) for level in (1, 3, 6, 9)),
        gzip.compress,
        lambda content: b"\x1f\x8b\x08" + bytes(5) + zlib.compress(content),
    ],
)
def test_compressed_dataset_json(long, as_base, pack, monkeypatch):
    content = pack(dataset_json(long, "lines").encode())
    as_base(trial := pf.read_trial(io.BytesIO(content)))
    assert trial.checksum == hashlib.sha256(content).hexdigest()
    with pytest.raises(ValueError, match="compressed, but damaged or cut short"):
        pf.read_trial(io.BytesIO(content[:-30]))
    monkeypatch.setattr(rows, "MAX_BYTES", len(content))
    with pytest.raises(ValueError, match="larger than the limit"):
        pf.read_trial(io.BytesIO(content))


def test_other_json_is_named(base):
    with pytest.raises(ValueError, match="not CDISC Dataset-JSON"):
        pf.read_trial(io.StringIO(base.to_json(orient="records")))


def test_parquet(long, as_base, monkeypatch):
    dates = {x: pd.to_datetime(long[x]).dt.date for x in ("STARTDT", "ADT")}
    content = long.assign(**dates).astype({"AVALU": "category"}).set_index("USUBJID").to_parquet()
    as_base(pf.read_trial(io.BytesIO(content)))
    with pytest.raises(ValueError, match="Parquet file cannot be read"):
        pf.read_trial(io.BytesIO(content[:-20]))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match="pip install pyarrow"):
        pf.read_trial(io.BytesIO(content))


def test_the_limit_on_cells_holds_in_every_format(long, monkeypatch):
    for module in rows, sas:
        monkeypatch.setattr(module, "MAX_CELLS", 900)
    sources = [
        io.StringIO(long.to_csv(index=False)),
        io.StringIO(dataset_json(long, "1.1")),
        io.BytesIO(long.to_parquet()),
        workbook(long, lambda _: None),
        example("adtte_final.xpt"),
    ]
    for source in sources:
        with pytest.raises(ValueError, match="900 cells"):
            pf.read_trial(source)


def test_columns_that_are_not_used_are_not_kept(base):
    wide = pd.concat([base.drop(columns="id")] * 20).assign(**{f"x{k}": "ab" for k in range(90)})
    content = wide.to_csv(index=False).encode()
    table = rows.from_rows(
        enumerate(x.split(",") for x in content.decode().split()), {"arm"}, "", ""
    )
    assert list(table.frame) == ["arm"] and len(table.header) == 96
