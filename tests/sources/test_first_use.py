"""Downloading a stock's files, keeping them, and what happens when either fails."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import stocks

import bam_pymc as bam
from bam_pymc.cli import main
from bam_pymc.sources import download, transfer
from bam_pymc.sources.supply import results_file

NO_SERVER = os.environ["BAM_PYMC_DATA_URL"]


def status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([*map(str, arguments)])
    return stop.value.code


def asked(server):
    return [path.rpartition("/")[2] for path in server.asked]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def first_landings(model):
    return model.tables["removals"].iloc[0][["year", "value", "units"]].tolist()


def follow(message, server, folder=""):
    """Do by hand what a message says."""
    steps = re.findall(r"https://\S+/bamExtras(/\S+)\n +as (.+)", message)
    assert steps
    for address, place in steps:
        path = Path(place.replace("FOLDER", str(folder)))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(server.files[f"/base{address}"])


def test_the_first_use_downloads_and_says_so_and_later_ones_do_not(invented, server, capsys):
    assert bam.stocks().to_numpy().tolist() == [
        ["invented", "Invented fish", "None 1", "1990-1992", "not yet"]
    ]
    assert server.asked == []
    assert first_landings(bam.load("invented")) == [1991, 30, "kfish"]
    assert re.search("bam.dat and bam.tpl .*\n.*NOAA", capsys.readouterr().err)
    (tables,) = invented.cache.glob("tables-*")
    assert contents(tables) == contents(invented.tables)

    assert status("check", invented.models / "invented.toml") == 0
    assert status("stocks") == 0
    shown = capsys.readouterr()
    assert re.search("invented .* downloaded", shown.out)
    assert shown.err == ""
    assert asked(server) == ["bam.dat", "bam.tpl"]


def test_data_overrides_the_download(invented, server):
    removals = invented.tables / "removals.csv"
    removals.write_text(removals.read_text().replace(",30,", ",31,"))
    assert first_landings(bam.load("invented", invented.tables)) == [1991, 31, "kfish"]
    assert server.asked == []


def test_a_users_file_with_a_stocks_name_is_not_given_its_data(invented, server, tmp_path):
    (mine := tmp_path / "invented.toml").write_text((invented.models / mine.name).read_text())
    with pytest.raises(bam.InputError, match="--data"):
        bam.load(mine)
    assert server.asked == []


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (404, "HTTP error 404"),
        ("other", "wrong SHA-256"),
        ("cut", "cut off"),
        ("cut, with no length", "cut off"),
        ("silent", "stopped answering"),
    ],
)
def test_a_failed_download_leaves_nothing_broken(
    invented, server, fault, cause, capsys, monkeypatch
):
    if fault == "silent":
        download.fetch(source := stocks.source_of("invented"), source.files.dat)
        monkeypatch.setattr(transfer, "TIMEOUT", 0.05)
    server.faults["bam.tpl"] = fault
    assert status("check", "invented") == 2
    assert re.search(f"Error: invented: bam.tpl: .*{cause}", capsys.readouterr().err)
    assert [*contents(invented.cache)] == ["bam.dat"]
    assert bam.stocks()["data"].tolist() == ["not yet"]
    monkeypatch.setattr(transfer, "TIMEOUT", 30)
    server.faults.clear()
    assert status("check", "invented") == 0
    assert asked(server) == ["bam.dat", "bam.tpl", "bam.tpl"]


@pytest.mark.parametrize(
    ("address", "cause"),
    [(NO_SERVER, "cannot be reached"), ("a/folder", "must start with https")],
    ids=["closed port", "not an address"],
)
def test_with_no_network_the_files_can_be_supplied_by_hand(
    invented, server, monkeypatch, address, cause
):
    monkeypatch.setenv("BAM_PYMC_DATA_URL", address)
    with pytest.raises(bam.InputError, match=f"bam.dat: .*{cause}") as failure:
        bam.load("invented")
    follow(str(failure.value), server)
    assert first_landings(bam.load("invented")) == [1991, 30, "kfish"]


@pytest.mark.parametrize("files_are_there", [False, True])
def test_a_read_only_cache_says_what_to_do(
    invented, server, tmp_path, monkeypatch, files_are_there
):
    """Permissions do not bind the root user or Windows folders, so the refusal is stood in for."""
    if files_are_there:
        download.fetch(source := stocks.source_of("invented"), *dict(source.files).values())
    before, write = contents(invented.cache), Path.write_bytes

    def refuse(path, content):
        if invented.cache in path.parents:
            raise PermissionError(13, "Permission denied")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", refuse)
    name = "removals.csv" if files_are_there else "bam.dat"
    with pytest.raises(bam.InputError, match=f"{name}: .*denied.*BAM_PYMC_CACHE") as failure:
        bam.load("invented")
    assert contents(invented.cache) == before
    follow(str(failure.value), server, tmp_path / "other")
    monkeypatch.setenv("BAM_PYMC_CACHE", str(tmp_path / "other"))
    monkeypatch.setenv("BAM_PYMC_DATA_URL", NO_SERVER)
    assert first_landings(bam.load("invented")) == [1991, 30, "kfish"]


def test_a_full_cache_is_only_read(invented, monkeypatch):
    bam.load("invented")
    for method in ("write_bytes", "mkdir"):
        monkeypatch.setattr(Path, method, lambda *_, **__: pytest.fail("the cache was written"))
    assert first_landings(bam.load("invented")) == [1991, 30, "kfish"]


def test_a_damaged_file_is_named_and_downloaded_again(invented, server):
    bam.load("invented")
    whole = contents(invented.cache)
    (invented.cache / "bam.dat").write_bytes(whole["bam.dat"].replace(b"30", b"31"))
    server.faults["bam.dat"] = 503
    with pytest.raises(bam.InputError, match=r"bam\.dat: the copy in the cache is damaged"):
        bam.load("invented")
    server.faults.clear()
    bam.load("invented")
    assert contents(invented.cache) == whole


def test_changed_missing_and_added_tables_never_reach_a_model(invented, server, capsys):
    bam.load("invented")
    (tables,) = invented.cache.glob("tables-*")
    edited = (tables / "removals.csv").read_text().replace(",30,", ",31,")
    (tables / "removals.csv").write_text(edited)
    (tables / "indices.csv").unlink()
    assert first_landings(bam.load("invented")) == [1991, 30, "kfish"]
    assert "removals.csv had changed" in capsys.readouterr().err
    assert (tables / "removals.csv.changed").read_text() == edited
    assert len(server.asked) == 2
    (tables / "pooling.csv").write_text("table,row_year,year,weight\n")
    with pytest.raises(bam.InputError, match=r"pooling\.csv: this is not one of NOAA's"):
        bam.load("invented")


def test_a_changed_recipe_gives_new_tables_with_no_download(invented, server):
    bam.load("invented")
    source = invented.models / "sources" / "invented.toml"
    source.write_text(source.read_text().replace("kfish", "klb"))
    assert first_landings(bam.load("invented")) == [1991, 30, "klb"]
    assert len(server.asked) == 2


def test_processes_can_share_a_first_use(invented):
    script = (
        "import pathlib, sys, bam_pymc.spec.shipped as s\n"
        "s.shipped_folder = lambda: pathlib.Path(sys.argv[1])\n"
        "import requests, bam_pymc.sources.loading as m\n"
        "print(flush=True); input(); m.load('invented')"
    )
    command, pipe = [sys.executable, "-c", script, invented.models.parent], subprocess.PIPE
    processes = [subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0) for _ in range(3)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        process.stdin.write(b"\n")
    for process in processes:
        process.communicate()
    assert [process.returncode for process in processes] == [0, 0, 0]
    assert {*contents(invented.cache)} == {"bam.dat", "bam.tpl", *contents(invented.tables)}


def test_init_copies_a_stock_with_its_comments_and_sensitivities(invented, tmp_path, capsys):
    assert status("init", tmp_path / "mine", "--from", "invented") == 0
    assert "--runs" in capsys.readouterr().out
    lines = (tmp_path / "mine" / "model.toml").read_text().splitlines()
    assert {*(invented.models / "invented.toml").read_text().splitlines()} < {*lines}
    assert "runs.low" in (tmp_path / "mine" / "sensitivities.toml").read_text()
    assert contents(tmp_path / "mine" / "tables") == contents(invented.tables)
    copy = bam.load(tmp_path / "mine" / "model.toml")
    assert copy.spec.fingerprint == bam.load("invented").spec.fingerprint


def test_init_copies_the_example_and_writes_nothing_on_a_failure(tmp_path, monkeypatch):
    monkeypatch.setenv("BAM_PYMC_CACHE", str(tmp_path / "cache"))
    for name, cause in (("cobia_sedar85", "Did you mean"), (stocks.COBIA, "cannot be reached")):
        with pytest.raises(bam.InputError, match=cause):
            bam.init(tmp_path / "mine", name)
    assert not (tmp_path / "mine").exists()
    copy = bam.load(bam.init(tmp_path / "mine", stocks.EXAMPLE))
    assert copy.spec.fingerprint == stocks.load(stocks.EXAMPLE).spec.fingerprint


def test_noaas_results_are_downloaded_only_to_verify(invented, server, tmp_path, capsys):
    copy = bam.init(tmp_path / "mine", "invented")
    assert status("verify", copy) == 2
    assert "Name ADMB's .rdat or .par file" in capsys.readouterr().err
    assert "bam.par" not in asked(server)
    server.faults["bam.par"] = 404
    assert status("verify", "invented") == 2
    assert "Error: invented: bam.par" in capsys.readouterr().err
    server.faults.clear()
    assert results_file(bam.load("invented").spec.source, None)[0] == invented.cache / "bam.par"
    assert results_file(str(copy), "invented")[0] == invented.cache / "bam.par"
    assert results_file(str(copy), "other.rdat")[0] == "other.rdat"


def test_the_list_has_each_model_once_and_no_source_file():
    listed = bam.stocks().set_index("name")
    assert sorted(listed.index) == sorted([*stocks.REAL, stocks.EXAMPLE])
    assert listed.loc[stocks.EXAMPLE, ["assessment", "data"]].tolist() == ["SEDAR 24", "included"]
