"""The real QGIS desktop under Xvfb, driven by real mouse and key events.

    with Desktop(folder) as qgis:
        qgis.open_scene({"Photo": path})
        qgis.click((x, y))  # in the image's CRS
        qgis.key("Return")
        qgis.roads()

Screenshots go to build/screenshots.
"""

import json
import multiprocessing
import os
import subprocess
import textwrap
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from shapely import wkt
from shapely.geometry import LineString

from waytrace.scripts.run import ROOT, desktop_command, prepare_profile

SCREENSHOTS = ROOT / "build" / "screenshots"
PATIENCE_S = 300


class Desktop:
    def __init__(self, folder, plugin=ROOT, environment=None, size=(1400, 900), before=()):
        """`folder` takes the profile. With no `plugin`, put one in its plugins folder yourself.

        `environment` overrules variables, and None removes one. `before` is a command to start QGIS through.
        """
        self.folder, self.size, self._before = Path(folder), size, list(before)
        merged = {**prepare_profile(self.folder, plugin), "QT_QPA_PLATFORM": "xcb", **(environment or {})}
        self.environment = {name: value for name, value in merged.items() if value is not None}

    def __enter__(self):
        with ExitStack() as self._stack:
            self._log = self._stack.enter_context((self.folder / "qgis.log").open("w"))
            self.environment["DISPLAY"] = self._start_display()
            self._connection, theirs = multiprocessing.Pipe()
            self.environment["WAYTRACE_TEST_FD"] = str(theirs.fileno())
            inside = Path(__file__).with_name("desktop_inside.py")
            self.process = self._start([*self._before, *desktop_command(self.folder, inside)], theirs.fileno())
            theirs.close()
            self.ask(f"""
                ratio = window.devicePixelRatioF()
                window.setGeometry(0, 0, round({self.size[0]} / ratio), round({self.size[1]} / ratio))
                widget("Browser").hide()
                QApplication.setDoubleClickInterval(1)  # or a test's next click might be taken for a double one
                iface.messageBar().clearWidgets()""")
            self.focus()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def ask(self, source):
        """Run Python inside QGIS, among the names of desktop_inside.py. The last line is the value."""
        try:
            self._connection.send_bytes(textwrap.dedent(source).encode())
            assert self._connection.poll(PATIENCE_S), "QGIS is frozen"
            reply = json.loads(self._connection.recv_bytes())
        except (EOFError, OSError):
            raise AssertionError(f"QGIS has died:\n{(self.folder / 'qgis.log').read_text()[-3000:]}") from None
        assert "error" not in reply, reply["error"]
        return reply["value"]

    def wait(self, condition="is_idle()", patience_s=PATIENCE_S):
        """Until an expression is true. Any Python error in QGIS meanwhile fails the test."""
        deadline = time.monotonic() + patience_s
        while True:
            value, errors = self.ask(f"({condition}), [errors.pop() for _ in list(errors)]")
            assert not errors, errors[0]
            if value:
                return value
            assert time.monotonic() < deadline, f"Still not {condition}"
            time.sleep(0.1)

    def open_scene(self, images):
        """A new project as `make run` opens it, from paths by layer name."""
        self.ask(f"""
            close_project()
            iface.messageBar().clearWidgets()
            scene = __import__("runpy").run_path({str(ROOT / "scripts" / "open_scene.py")!r})
            scene["open_scene"]({ {name: str(path) for name, path in images.items()}!r})""")
        self.wait()

    def quit(self):
        """Leave QGIS as a user would, and return its exit code."""
        self.ask("close_project(), QTimer.singleShot(100, iface.actionExit().trigger)")
        return self.process.wait(PATIENCE_S)

    def focus(self):
        """There is no window manager to give the keyboard to a window."""
        self.xdotool("windowfocus", self.ask("int((QApplication.activeModalWidget() or window).winId())"))

    def xdotool(self, *arguments):
        subprocess.run(
            ["xdotool", *map(str, arguments)], env={**os.environ, "DISPLAY": self.environment["DISPLAY"]}, check=True
        )

    def move(self, xy):
        self.xdotool("mousemove", *self.ask(f"map_position({float(xy[0])}, {float(xy[1])})"))
        self.wait()

    def click(self, xy, button=1, wait=True):
        self.move(xy)
        self.xdotool("click", button)
        if wait:
            self.wait()

    def drag(self, start, end, screenshot=None):
        self.move(start)
        self.xdotool("mousedown", 1)
        self.move(((start[0] + end[0]) / 2, (start[1] + end[1]) / 2))
        self.move(end)
        if screenshot:
            self.screenshot(screenshot)
        self.xdotool("mouseup", 1)
        self.wait()

    @contextmanager
    def holding(self, key):
        self.xdotool("keydown", key)
        try:
            yield
        finally:
            self.xdotool("keyup", key)

    def key(self, *keys):
        for key in keys:
            self.xdotool("key", key)
            self.wait()

    def press(self, name, across=0.5, down=None):
        """Click the widget that has this object name."""
        self.xdotool("mousemove", *self.ask(f"widget_position({name!r}, {across}, {down})"), "click", 1)
        self.wait()

    def choose(self, name, text):
        """Pick an entry of a drop-down list. The button stays down meanwhile: its release would close the list."""
        self.xdotool("mousemove", *self.ask(f"widget_position({name!r})"), "mousedown", 1)
        self.wait(f"widget({name!r}).view().isVisible()")
        position = self.ask(f"""
            box = widget({name!r})
            spot = box.view().visualRect(box.model().index(box.findText({text!r}), 0)).center()
            on_screen(box.view().viewport(), spot.x(), spot.y())""")
        self.xdotool("mousemove", *position)
        self.wait()
        self.xdotool("mouseup", 1)
        self.wait()
        assert self.ask(f"widget({name!r}).currentText()") == text

    def zoom(self, xy, metres):
        extent = f"QgsRectangle.fromCenterAndSize(QgsPointXY({xy[0]}, {xy[1]}), {metres}, {metres})"
        self.ask(f"canvas.setExtent({extent}), canvas.refresh()")
        self.wait()

    def roads(self):
        """The lines of the target layer."""
        return [wkt.loads(text) for text in self.ask("[f.geometry().asWkt(17) for f in target().getFeatures()]")]

    def preview(self):
        return [LineString(line) for line in self.ask("preview()")]

    def text(self, name):
        return self.ask(f"widget({name!r}).text()")

    def screenshot(self, name):
        SCREENSHOTS.mkdir(parents=True, exist_ok=True)
        self.ask("canvas.waitWhileRendering(), window.repaint()")
        path = SCREENSHOTS / f"{name}.png"
        assert self.ask(f"QApplication.primaryScreen().grabWindow(0).save({str(path)!r})")
        return path

    def _start_display(self):
        read, write = os.pipe()
        screen = "{}x{}x24".format(*self.size)
        self._start(
            ["Xvfb", "-displayfd", str(write), "-screen", "0", screen, "-dpi", "96", "-nolisten", "tcp", "-noreset"],
            write,
        )
        os.close(write)
        with os.fdopen(read) as pipe:
            number = pipe.readline().strip()
        assert number, f"Xvfb did not start: see {self._log.name}"
        return f":{number}"

    def _start(self, command, descriptor):
        process = subprocess.Popen(
            command, env=self.environment, pass_fds=[descriptor], stdout=self._log, stderr=self._log
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.terminate)
        return process
