"""Using the explorer in Chromium, as a user does."""

import contextlib
import shutil
import socket
import threading

from playwright.sync_api import expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"
# Only a failure waits this long.
PATIENCE_MS = 120_000

_MODEL = "Bokeh.documents[0].get_model_by_name"


def launch(playwright):
    expect.set_options(timeout=PATIENCE_MS)
    return playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", *QUIET.split()])


class Visit:
    """An explorer's page, with all that it has complained of and asked for."""

    def __init__(self, browser, url, width=1440, height=860):
        self.page = page = browser.new_page(viewport={"width": width, "height": height})
        self.url, self.complaints, self.requests = url, [], []
        page.set_default_timeout(PATIENCE_MS)
        page.on(
            "console", lambda message: message.type in ("error", "warning") and self.complaints.append(message.text)
        )
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("websocket", lambda websocket: self.requests.append(websocket.url.replace("ws:", "http:")))
        page.goto(url)

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        has_run = self.page.evaluate("window.ran")
        self.page.close()
        if not error:
            assert self.complaints == [] and has_run is None
            assert [url for url in self.requests if not url.startswith((self.url, "data:"))] == []

    def box(self, name):
        return self.page.locator(f".bk-Div.{name} .bk-clearfix")

    def wait_for(self, name, text):
        expect(self.box(name)).to_contain_text(text)

    def rows(self, name):
        """The rows of a box's tables, by their first cell. An interval below a figure joins it, in brackets."""
        rows = (
            self.box(name).locator("tr").evaluate_all("rows => rows.map(row => [...row.cells].map(c => c.textContent))")
        )
        by_title, above = {}, []
        for title, *cells in (map(plain, row) for row in rows):
            if title == "95 % interval":
                above[:] = (f"{value} ({own})" if own else value for value, own in zip(above, cells, strict=True))
            else:
                above = by_title[title] = cells
        return by_title

    def choose(self, title, label):
        self.page.get_by_role("combobox", name=title).select_option(label=label)

    def change(self, values):
        for title, value in values.items():
            self.page.get_by_role("textbox", name=title).fill(value)
        self.page.get_by_role("button", name="Apply").click()

    def data(self, name, column):
        return self.page.evaluate(f"([name, column]) => [...{_MODEL}(name).data[column]]", [name, column])

    def image(self, name):
        """The classes of a drawn image, row by row from the north, then its west, south, width and height."""
        script = f"""name => {{ const data = {_MODEL}(name).data, image = data.image[0];
            return [[...image], image.shape, data.x[0], data.y[0], data.dw[0], data.dh[0]] }}"""
        codes, (rows, columns), *place = self.page.evaluate(script, name)
        return [codes[row * columns : (row + 1) * columns] for row in reversed(range(rows))], *place

    def view_km(self):
        return self.page.evaluate(
            f"[{_MODEL}('plot').x_range, {_MODEL}('plot').y_range].flatMap(r => [r.start, r.end])"
        )

    def on_screen(self, x_km, y_km):
        script = f"""([x, y]) => {{
            const view = Bokeh.index.find_one({_MODEL}('plot')), corner = view.el.getBoundingClientRect();
            return [corner.x + view.frame.x_scale.compute(x), corner.y + view.frame.y_scale.compute(y)] }}"""
        return self.page.evaluate(script, [float(x_km), float(y_km)])

    def click(self, x_km, y_km):
        self.page.mouse.click(*self.on_screen(x_km, y_km))

    def zoom(self, x_km, y_km, width_km):
        """Turn the wheel over a point until the view is narrower than this, and wait for the map to follow."""
        self.page.mouse.move(*self.on_screen(x_km, y_km))
        while (view := self.view_km())[1] - view[0] > width_km:
            self.page.mouse.wheel(0, -240)
            self.page.wait_for_function(f"start => {_MODEL}('plot').x_range.start != start", arg=view[0])
        self.page.wait_for_function(f"width => {_MODEL}('stored').data.dw[0] < 2 * width", arg=width_km)


def plain(text):
    return " ".join(text.replace("−", "-").split())


@contextlib.contextmanager
def tunnel(port):
    """Another port of loopback whose connections go to this one, as with `ssh -L`."""

    def copy(source, target):
        with contextlib.suppress(OSError), source, target:
            while data := source.recv(65536):
                target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)

    def accept():
        with contextlib.suppress(OSError):
            while True:
                ends = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=copy, args=pair, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield listener.getsockname()[1]
