"""A monitor as its user starts it, and a browser that reaches nothing but this machine."""

import json
import os
import shutil
import signal
import subprocess
import threading
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

from litespike.monitor.server import PageServer
from litespike.monitor.view import View
from litespike.web.server import listen, url_of
from support.runs import command

_QUIET = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
)


def has_browser():
    return bool(shutil.which("chromium") and shutil.which("chromedriver"))


@contextmanager
def chromium(size="1280,720"):
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in *_QUIET, f"--window-size={size}", *["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(
        options, webdriver.ChromeService(shutil.which("chromedriver"))
    ) as browser:
        yield browser


def screenshot(browser, name):
    """For a person to look at, if the variable SCREENSHOTS names a folder."""
    if folder := os.environ.get("SCREENSHOTS"):
        os.makedirs(folder, exist_ok=True)
        browser.save_screenshot(f"{folder}/{name}.png")


def find(browser, selector):
    return browser.find_element("css selector", selector)


def texts(browser, selector):
    """Of the elements that are displayed, all read at one moment."""
    script = (
        "return [...document.querySelectorAll(arguments[0])].filter((x) => x.checkVisibility())"
    )
    return browser.execute_script(f"{script}.map((x) => x.innerText)", selector)


def shows(browser, selector, text):
    """Waits for an element that has the text, and returns all that it says."""
    deadline = time.monotonic() + 120
    while not (found := [x for x in texts(browser, selector) if text in x]):
        if time.monotonic() > deadline:
            screenshot(browser, "failure")
            raise AssertionError(f"{selector} has {texts(browser, selector)}, and not {text!r}")
        time.sleep(0.02)
    return found[0]


def submit(browser, form, **fields):
    for name, value in fields.items():
        find(browser, f"#{form} [name={name}]").clear()
        find(browser, f"#{form} [name={name}]").send_keys(value)
    find(browser, f"#{form} button").click()


@contextmanager
def monitor(*arguments, name="monitor", **keys):
    """The process, with its `url`. It gets Ctrl-C at the end."""
    line = command(name, *arguments, "--json")
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, **keys) as process:
        try:
            process.url = json.loads(process.stdout.readline())["url"]
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            process.wait(120)


@contextmanager
def serving(server):
    thread = threading.Thread(target=server.serve_forever, args=[0.01])
    thread.start()
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
        thread.join()


@contextmanager
def watching(folder, controls=None):
    """The URL of a server in this process."""
    with listen(0) as listener, serving(PageServer(listener, View(folder), controls)):
        yield url_of(listener)


def ask(url, path, order=None, **headers):
    """The status and the JSON. An `order` is posted, as it is if it is bytes."""
    link, key = HTTPConnection(urlsplit(url).netloc, timeout=120), urlsplit(url).fragment
    headers = {"Content-Type": "application/json", "Authorization": f"Bearer {key}"} | {
        name.replace("_", "-"): value for name, value in headers.items()
    }
    try:
        body = order if order is None or isinstance(order, bytes) else json.dumps(order)
        link.request("GET" if order is None else "POST", path, body, headers)
        response = link.getresponse()
        return response.status, json.load(response)
    finally:
        link.close()


class Orders:
    """In place of a run: it keeps what it is told."""

    running, ended = False, None

    def __init__(self):
        self.taken = []

    def order(self, order):
        self.taken.append(order)
        return {"time_ms": 0, "warnings": []}
