import hashlib
import zipfile
from pathlib import Path

import pandas as pd
import pooch
import pytest

import kron_bayes as kb

HOURS = "instant,dteday,hr,atemp,cnt\n1,2011-01-01,0,0.2879,16\n2,2011-01-01,2,0.2727,40\n"


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Replace the network by bytes or by an error. Returns the list of requests made."""
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")

    def answer_with(answer):
        requests = []

        def download(url, file, _):
            requests.append(url)
            if isinstance(answer, Exception):
                raise answer
            Path(file).write_bytes(answer)

        monkeypatch.setattr(pooch.core, "choose_downloader", lambda *_, **__: download)
        return requests

    return answer_with


def test_the_published_file(data_dir):
    table = kb.datasets.load_bike_sharing(data_dir / "bike/hour.csv")
    assert len(table) == 17_379
    assert table.index[-1] == pd.Timestamp("2012-12-31 23:00")
    assert table[["cnt", "windspeed", "hum", "atemp"]].iloc[0].tolist() == [16, 0, 0.81, 0.2879]


def test_the_archive_is_downloaded_once(serve, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "bike.zip", "w") as archive:
        archive.writestr("day.csv", "not this one")
        archive.writestr("hour.csv", HOURS)
    content = (tmp_path / "bike.zip").read_bytes()
    monkeypatch.setattr(kb.datasets, "_BIKE_SHA256", hashlib.sha256(content).hexdigest())
    requests = serve(content)
    for _ in range(2):
        assert kb.datasets.load_bike_sharing().loc["2011-01-01 02:00", "cnt"] == 40
    assert len(requests) == 1


@pytest.mark.parametrize("answer", [ConnectionError("offline"), b"a login page"])
def test_a_failed_download_says_what_to_do(serve, answer):
    serve(answer)
    with pytest.raises(kb.DataError, match=r"load_bike_sharing\('hour.csv'\)"):
        kb.datasets.load_bike_sharing()
