"""The Beijing readings, from a made-up archive of the publisher's layout and a server on loopback."""

import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pooch
import pytest
from pooch import retrieve

import aniso_spreg as asp

ARCHIVE, CUT = "beijing+multi+site+air+quality+data.zip", "beijing_pm25_2016.csv.gz"
STATION = """"No","year","month","day","hour","PM2.5","PM10","wd","WSPM","station"
1,2015,12,31,23,1,9,"N",1,"{0}"
2,2016,1,1,0,2.5,9,"NNE",0,"{0}"
3,2016,12,31,23,NA,9,NA,1.5,"{0}"
4,2017,1,1,0,4,9,"S",1,"{0}"
"""


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


INNER = {
    f"PRSA_Data_20130301-20170228/PRSA_Data_{name}_20130301-20170228.csv": STATION.format(name)
    for name in ("Wanliu", "Dongsi")
}
MADE_UP = zipped({"PRSA2017_Data_20130301-20170228.zip": zipped(INNER), "data.csv": "other\n1\n"})


def assert_is_the_cut(frame):
    expected = {
        "time": pd.to_datetime(["2016-01-01 00:00", "2016-12-31 23:00"] * 2),
        "station": ["Dongsi", "Dongsi", "Wanliu", "Wanliu"],
        "pm25": [2.5, np.nan] * 2,
        "wind_from": ["NNE", np.nan] * 2,
        "wind_speed": [0, 1.5] * 2,
        "lon": [116.417, 116.417, 116.287, 116.287],
        "lat": [39.929, 39.929, 39.987, 39.987],
    }
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected))


@pytest.fixture(autouse=True)
def site(_no_downloads, monkeypatch, tmp_path):
    """An empty cache, and a server on loopback that gets every download, whatever address is asked for."""
    site = SimpleNamespace(body=MADE_UP, requests=0, cache=tmp_path / "cache")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            site.requests += 1
            self.send_response_only(200)
            self.end_headers()
            self.wfile.write(site.body)

    def from_loopback(url, known_hash, *arguments, **options):
        address = f"http://127.0.0.1:{server.server_port}/archive.zip"
        return retrieve(address, known_hash and hashlib.sha256(MADE_UP).hexdigest(), *arguments, **options)

    def stop():
        server.shutdown()
        server.server_close()

    server, site.stop = HTTPServer(("127.0.0.1", 0), Handler), stop
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    monkeypatch.setattr(pooch, "retrieve", from_loopback)
    monkeypatch.setattr(pooch, "os_cache", lambda _: site.cache)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("ANISO_SPREG_DATA", raising=False)
    yield site
    stop()


def test_one_download_with_a_progress_bar_fills_the_cache(site, capsys):
    assert_is_the_cut(asp.datasets.beijing())
    assert "B/s" in capsys.readouterr().err
    assert_is_the_cut(asp.datasets.beijing())
    assert site.requests == 1 and [path.name for path in site.cache.iterdir()] == [CUT]


def test_a_cache_that_cannot_be_written_is_no_obstacle(site):
    site.cache.touch()
    assert_is_the_cut(asp.datasets.beijing())


@pytest.mark.parametrize("fault", ["no network", "wrong hash"])
def test_a_failed_download_gives_a_remedy_that_works(site, fault):
    site.body = b"Another file"
    if fault == "no network":
        site.stop()
    with pytest.raises(OSError, match=r"Could not download.*/static/public/501/.*ANISO_SPREG_DATA") as caught:
        asp.datasets.beijing()
    assert str(site.cache) in str(caught.value) and ("SHA256" in str(caught.value)) == (fault == "wrong hash")
    site.cache.mkdir(exist_ok=True)
    (site.cache / ARCHIVE).write_bytes(MADE_UP)
    assert_is_the_cut(asp.datasets.beijing())


def test_the_users_folder_comes_before_the_cache(site, tmp_path, monkeypatch):
    monkeypatch.setenv("ANISO_SPREG_DATA", str(tmp_path))
    (tmp_path / ARCHIVE).write_bytes(MADE_UP)
    assert_is_the_cut(asp.datasets.beijing())
    pd.read_csv(site.cache / CUT).assign(pm25=7).to_csv(tmp_path / CUT, index=False)
    assert asp.datasets.beijing()["pm25"].eq(7).all() and site.requests == 0


@pytest.mark.parametrize("name", [ARCHIVE, CUT])
def test_a_damaged_file_is_named(tmp_path, monkeypatch, name):
    monkeypatch.setenv("ANISO_SPREG_DATA", str(tmp_path))
    (tmp_path / name).write_text("<html>")
    with pytest.raises(OSError, match=r"Could not read .*beijing.*delete it\. Get https"):
        asp.datasets.beijing()
