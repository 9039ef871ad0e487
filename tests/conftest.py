import gc
import signal

import pytest
from migen.fhdl import tracer

import litespike
from litespike.targets.virtual.processor import processors
from support.runs import tight_board

gc.set_threshold(50_000)  # a SoC is a million small objects, none of them garbage


@pytest.fixture(scope="session", autouse=True)
def _hear_signals():
    """Tests send these, and `nohup` or a script's `&` would have every process ignore them."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture(autouse=True)
def _forget_earlier_socs():
    """Migen keeps every module that it has seen, and searches them all for each new signal."""
    yield
    tracer.classname_to_objs.clear()


@pytest.fixture(scope="session")
def virtual():
    with litespike.connect("virtual") as board:
        yield board


@pytest.fixture(scope="session")
def tight_soc():
    with tight_board() as board:
        yield board


@pytest.fixture
def tight(tight_soc):
    with litespike.connect(tight_soc.server, take_over=True) as board:
        yield board


@pytest.fixture(scope="module")
def chrome():
    from support.monitor import chromium, has_browser

    if not has_browser():
        pytest.skip("needs chromium and chromedriver")
    with chromium() as browser:
        yield browser


@pytest.fixture
def browser(chrome):
    """In a window of 1280 by 720."""
    yield chrome
    chrome.get("about:blank")
    chrome.get_log("browser")


@pytest.fixture(params=["model", "virtual"])
def board(request):
    """Each backend in turn."""
    if request.param == "virtual":
        yield request.getfixturevalue("virtual")
    else:
        with litespike.connect("model") as model:
            yield model


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if any test is skipped")


def pytest_configure(config):
    """Without a path or `-m`, leave out the slow tests too."""
    if not config.option.file_or_dir and config.option.markexpr == "not full":
        config.option.markexpr = "not (slow or full)"


def pytest_xdist_auto_num_workers(config):
    """A few named tests start sooner with no workers, and `-s` shows nothing from one."""
    if config.option.file_or_dir or config.option.capture == "no":
        return 0
    return min(processors(), 4)  # more would wait for the same simulators


def pytest_itemcollected(item):
    if item.get_closest_marker("synthesis") or item.get_closest_marker("route"):
        item.add_marker("full")


def pytest_collection_modifyitems(items):
    """Begin with tests that build no simulator, so that progress shows at once."""
    items.sort(key=lambda item: item.path.parent.name != "network")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.option.no_skips and reporter and reporter.stats.get("skipped"):
        session.shouldfail = "--no-skips: tests were skipped; .ci/install --all gets what they need"
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED
