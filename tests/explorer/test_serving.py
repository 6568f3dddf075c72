"""Who may reach the explorer, and how it starts and stops."""

import http.client
import json
import re
import signal
import socket
import sys
from urllib.parse import urlsplit

import processes
import psutil
import pytest

import dttmc

WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
    "Sec-WebSocket-Version": "13",
}
SCRIPT = "static/js/bokeh.min.js"


@pytest.fixture(scope="module")
def explorer(curve_result):
    with dttmc.view(curve_result) as own:
        yield own


def get(url, path=None, headers=None):
    address = urlsplit(url)
    connection = http.client.HTTPConnection(address.netloc, timeout=60)
    connection.request("GET", address.path if path is None else path, headers=headers or {})
    response = connection.getresponse()
    body = "" if response.status == 101 else response.read().decode()
    connection.close()
    return response, body


@pytest.mark.parametrize("route", ["", "ws", "metadata", "autoload.js", SCRIPT, "favicon.ico"])
def test_no_route_answers_without_the_token(explorer, route):
    token = urlsplit(explorer.url).path.strip("/")
    for start in ("/", f"/{token[:-1]}/", f"/{token[::-1]}/"):
        response, body = get(explorer.url, start + route, WEBSOCKET if route == "ws" else None)
        assert response.status == 403 and "token" in body and token not in body
    assert len(token) >= 32 and get(explorer.url + SCRIPT)[0].status == 200


def test_the_page_asks_only_its_own_server_whatever_bokeh_is_set_to(explorer, monkeypatch):
    monkeypatch.setenv("BOKEH_RESOURCES", "cdn")
    response, page = get(explorer.url, headers={"Cookie": "notebook=secret"})
    sources = re.findall(r'<script[^>]* src="([^"]*)"', page)
    assert sources and all(source.startswith(urlsplit(explorer.url).path) for source in sources)
    assert "default-src 'self'" in response.headers["Content-Security-Policy"]
    assert response.headers["Referrer-Policy"] == "no-referrer"


def test_the_websocket_takes_its_own_page_on_any_port_and_no_other(explorer):
    def status(host, origin):
        token = re.search(r'"token":"([^"]+)"', get(explorer.url)[1])[1]
        headers = WEBSOCKET | {"Host": host, "Origin": origin, "Sec-WebSocket-Protocol": f"bokeh, {token}"}
        return get(explorer.url + "ws", headers=headers)[0].status

    assert status("localhost:9000", "http://localhost:9000") == 101
    assert status("localhost:9000", "http://localhost:9001") == 403


def test_it_listens_on_loopback_until_it_is_closed(curve_result, explorer):
    def addresses(port):
        listening = (own for own in psutil.Process().net_connections() if own.status == psutil.CONN_LISTEN)
        return [own.laddr.ip for own in listening if own.laddr.port == port]

    with dttmc.view(curve_result) as second:
        assert addresses(second.port) == ["127.0.0.1"]
        assert urlsplit(second.url).path != urlsplit(explorer.url).path
        assert f'<iframe src="{second.url}"' in second._repr_html_()
    second.close()
    assert addresses(second.port) == [] and "closed" in second._repr_html_()


def test_what_cannot_be_shown_is_refused_before_anything_listens(curve_result, cli, tmp_path, monkeypatch):
    with pytest.raises(dttmc.InputError, match="sliced or edited"):
        dttmc.view(curve_result.isel(power_dbm=[0]))
    with pytest.raises(dttmc.InputError, match="port is '80'"):
        dttmc.view(curve_result, port="80")
    dttmc.save_result(curve_result, tmp_path / "s.zarr")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, error = cli("view", "s.zarr", "--port", taken.getsockname()[1])
    assert status == 2 and "Give another --port" in error
    assert cli("view", "s.zarr", "--port", "70000")[0] == cli("view", "none.zarr")[0] == 2
    monkeypatch.setitem(sys.modules, "bokeh", None)
    status, _, error = cli("view", "s.zarr")
    assert status == 2 and 'pip install ".[browser]"' in error


@pytest.mark.slow
def test_the_command_prints_its_address_and_ends_at_ctrl_c(curve_result, tmp_path):
    dttmc.save_result(curve_result, tmp_path / "s.zarr")
    with processes.started("view", tmp_path / "s.zarr", "--json") as command:
        facts = json.loads("".join(iter(command.stdout.readline, "}\n")) + "}")
        assert get(facts["url"])[0].status == 200
        command.send_signal(signal.SIGINT)
        _, told = command.communicate(timeout=60)
    assert command.returncode == 0 and told.endswith("Stopped.\n") and "Traceback" not in told
    assert f"ssh -N -L {facts['port']}:127.0.0.1:{facts['port']}" in told
