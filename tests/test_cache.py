"""The cache of compiled kernels, tried on a tiny package that has a copy of the cache's modules.

Each job is a forked process, in which Numba is already imported and the tiny package is not.
"""

import errno
import multiprocessing
import os
import shutil
import sys
import time
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import pytest
from numba.core import caching, compiler, cpu, dispatcher, event

import meco_env
from meco_env.compiling import cache_folders

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="forks"),
    pytest.mark.filterwarnings("ignore:.*fork"),
]
FORK = multiprocessing.get_context("fork") if sys.platform == "linux" else None
KERNELS = """
from .compiling.jit import allocating, formula, kernel, summing
from .compiling.threads import threaded
from .factor import FACTOR

@kernel
def scaled(value):
    return FACTOR * value

@formula
def first(values):
    return values[0]

@summing
def plus_one(value):
    return value + 1

@allocating
def same(values):
    return values

@threaded(1)
@kernel
def inner(gain):
    return plus_one(first(same(gain)))

@kernel
def outer(gain):
    return scaled(inner(gain))

def adding(amount):
    return kernel(lambda value: value + amount)
"""


@pytest.fixture(scope="module", autouse=True)
def started_compiler():
    numba.njit(lambda value: 2 * value)(1.0)


class Site:
    """A Python environment with the tiny package, and a user's home folder."""

    def __init__(self, prefix, home, factor=2):
        self.prefix, self.home, self.package = prefix, home, prefix / "site-packages" / "tiny"
        without_bytecode = shutil.ignore_patterns("__pycache__")
        compiling = Path(meco_env.__path__[0], "compiling")
        shutil.copytree(compiling, self.package / "compiling", ignore=without_bytecode)
        (self.package / "__init__.py").write_text(KERNELS)
        self.upgrade(factor)

    def upgrade(self, factor):
        (self.package / "factor.py").write_text(f"FACTOR = {factor}")

    def start(self, work, prepare=lambda: None, read_only=(), **settings):
        """Start a job. Return a function that gives its result and its number of compilations."""

        def job():
            sys.prefix, sys.dont_write_bytecode = str(self.prefix), True
            sys.path.insert(0, str(self.package.parent))
            os.environ["XDG_CACHE_HOME"] = str(self.home)
            vars(numba.config).update({"CACHE_DIR": ""} | settings)
            forbid_writing(read_only)
            prepare()
            with event.install_recorder("numba:compile") as recorder:
                result = work(__import__("tiny"))
            sender.send((result, len(recorder.buffer) // 2))

        def finish():
            process.join(60)
            assert process.exitcode == 0
            return receiver.recv()

        receiver, sender = FORK.Pipe(duplex=False)
        process = FORK.Process(target=job, daemon=True)
        process.start()
        return finish

    def run(self, work=lambda tiny: tiny.scaled(1.5), **options):
        return self.start(work, **options)()


def forbid_writing(folders):
    """Make folders read-only for this process. Permissions would not stop root."""

    def check(name, arguments):
        opens = name == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        changes = opens or name in ("os.mkdir", "os.rename", "os.remove")
        if changes and str(arguments[0]).startswith(tuple(map(str, folders))):
            raise OSError(errno.EROFS, "Read-only file system")

    sys.addaudithook(check)


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path / "venv", tmp_path / "home")


def saved(folder):
    return sorted(folder.rglob("*.kernel"))


def versions(folder):
    return set(folder.rglob("sources-*"))


def meet_before_saving(barrier):
    """Return a `prepare` that holds each job back until all are about to store their kernel."""

    def prepare():
        replace = os.replace

        def replace_together(source, target):
            if str(target).endswith(".kernel"):
                barrier.wait(30)
            replace(source, target)

        os.replace = replace_together

    return prepare


def test_two_cpus_that_compile_at_once_keep_their_files_apart(site):
    cpus = [{"CPU_NAME": "one"}, {"CPU_NAME": "two"}, {"CPU_NAME": "two", "CPU_FEATURES": "+avx"}]
    prepare = meet_before_saving(FORK.Barrier(3))
    jobs = [site.start(lambda tiny: tiny.scaled(1.5), prepare, **each) for each in cpus]
    assert [finish() for finish in jobs] == [(3, 1)] * 3
    assert len({path.parent for path in saved(site.prefix)}) == 3
    assert site.run(**cpus[0]) == (3, 0)
    assert site.run() == (3, 1)


def test_two_signatures_that_compile_at_once_are_not_mixed_up(site):
    prepare = meet_before_saving(FORK.Barrier(2))
    jobs = [site.start(lambda tiny, x=x: tiny.scaled(x), prepare) for x in (3, 1.25)]
    assert [finish() for finish in jobs] == [(6, 1), (2.5, 1)]
    assert site.run(lambda tiny: repr((tiny.scaled(3), tiny.scaled(1.25)))) == ("(6, 2.5)", 0)


def test_jobs_that_start_together_compile_a_kernel_only_once(site):
    barrier = FORK.Barrier(3)

    def work(tiny):
        barrier.wait(30)
        return tiny.scaled(1.5)

    jobs = [site.start(work) for _ in range(3)]
    assert sorted(finish() for finish in jobs) == [(3, 0), (3, 0), (3, 1)]


def test_kernels_that_enclose_different_values_are_not_mixed_up(site):
    assert site.run(lambda tiny: tiny.adding(1)(1)) == (2, 1)
    assert site.run(lambda tiny: (tiny.adding(5)(1), tiny.adding(1)(1))) == ((6, 2), 1)


@pytest.mark.parametrize("chosen", [False, True], ids=["in the install", "in NUMBA_CACHE_DIR"])
def test_a_warm_cache_that_is_read_only_is_used(site, tmp_path, capfd, chosen):
    settings = {"CACHE_DIR": str(tmp_path / "chosen")} if chosen else {}
    assert site.run(**settings) == (3, 1)
    assert bool(saved(tmp_path / "chosen")) == chosen
    assert site.run(read_only=[tmp_path], **settings) == (3, 0)
    # What it lacks goes to the user's own cache.
    image = [site.prefix, tmp_path / "chosen"]
    assert site.run(
        lambda tiny: tiny.scaled(1.5) + tiny.scaled(2), read_only=image, **settings
    ) == (
        7,
        1,
    )
    assert len(saved(site.home)) == 1
    assert capfd.readouterr().err == ""


def test_one_message_says_what_to_set_if_nothing_can_be_written(site, tmp_path, capfd):
    assert site.run(lambda tiny: tiny.scaled(1.5) + tiny.scaled(2), read_only=[tmp_path]) == (7, 2)
    (line,) = capfd.readouterr().err.splitlines()
    assert "Set NUMBA_CACHE_DIR" in line


def test_a_full_disk_does_no_harm(site, capfd):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert site.run(prepare=lambda: setattr(os, "replace", refuse)) == (3, 1)
    assert "Set NUMBA_CACHE_DIR" in capfd.readouterr().err
    assert not list(site.prefix.rglob("*.tmp"))


def test_a_damaged_file_is_replaced(site):
    site.run()
    (path,) = saved(site.prefix)
    sound = path.read_bytes()
    for damaged in (sound[:40], sound[:999] + bytes([sound[999] ^ 1]) + sound[1000:]):
        path.write_bytes(damaged)
        assert site.run() == (3, 1)
    assert site.run() == (3, 0)


def test_an_upgrade_replaces_the_old_files_and_leaves_nothing_in_the_package(site):
    installed = set(site.package.rglob("*.py"))
    assert site.run() == (3, 1)
    site.upgrade(4)  # This is not the kernel's own file.
    assert site.run() == (6, 1)
    assert len(versions(site.prefix)) == 1
    assert {path for path in site.package.parent.rglob("*") if path.is_file()} == installed


def test_the_files_of_a_running_job_are_kept(site):
    started, upgraded = FORK.Event(), FORK.Event()

    def long_job(tiny):
        tiny.scaled(1.5)
        started.set()
        return upgraded.wait(30) and tiny.scaled(2)

    finish = site.start(long_job)
    assert started.wait(30)
    site.upgrade(4)
    assert site.run() == (6, 1)
    assert len(versions(site.prefix)) == 2
    upgraded.set()
    assert finish() == (4, 2)


def make_old(folder):
    long_ago = time.time() - 31 * 24 * 3600
    for path in folder.rglob("*"):
        os.utime(path, (long_ago, long_ago))


def test_another_version_keeps_its_files_until_it_is_gone_and_long_unused(site, tmp_path):
    other, shared = Site(tmp_path / "other", site.home, factor=4), {"CACHE_DIR": str(site.home)}
    other.run(**shared)
    theirs = versions(site.home)
    make_old(site.home)
    site.run(**shared)
    assert other.run(**shared) == (6, 0)
    shutil.rmtree(other.prefix)  # It may also be in a container that we cannot see into.
    site.run(lambda tiny: tiny.scaled(1), **shared)
    assert theirs < versions(site.home)
    make_old(site.home)
    site.run(lambda tiny: tiny.scaled(1j), **shared)
    assert not theirs & versions(site.home)


def test_files_that_another_machine_used_recently_are_kept(site):
    site.run(prepare=lambda: setattr(sys.modules["platform"], "node", lambda: "another node"))
    site.upgrade(4)
    site.run()
    assert len(versions(site.prefix)) == 2


def without(owner, name):
    def remove():
        delattr(next(each for each in owner.__mro__ if name in vars(each)), name)

    return remove


def renamed(*names):
    """Return a `prepare` that gives attributes of Numba's dispatcher or its cache other names."""

    def rename():
        classes = (dispatcher.Dispatcher, dispatcher._DispatcherBase, caching.NullCache)
        for owner in (*classes, compiler.CompileResult):
            for name, member in list(vars(owner).items()):
                if code := getattr(member, "__code__", None):
                    used = tuple(f"{each}_2" if each in names else each for each in code.co_names)
                    member.__code__ = code.replace(co_names=used)
                if name in names:
                    setattr(owner, f"{name}_2", member)
                    delattr(owner, name)

    return rename


def without_the_type_attribute():
    from numba.core.typing import typeof

    generic = typeof.typeof_impl.__wrapped__
    constants = ["other" if each == "_numba_type_" else each for each in generic.__code__.co_consts]
    generic.__code__ = generic.__code__.replace(co_consts=tuple(constants))


def hidden(module, name):
    return lambda: delattr(module, name)


REMOVALS = {
    "_nrt": without(cpu.CPUTargetOptions, "_nrt"),
    "forceinline": without(cpu.CPUTargetOptions, "forceinline"),
    "no_cfunc_wrapper": without(cpu.CPUTargetOptions, "no_cfunc_wrapper"),
    "CPUTargetOptions": hidden(cpu, "CPUTargetOptions"),
    "_numba_type_": without_the_type_attribute,
    "Dispatcher._numba_type_": without(dispatcher.Dispatcher, "_numba_type_"),
    "_cache": renamed("_cache"),
    "load_overload": renamed("load_overload"),
    "save_overload": renamed("save_overload"),
    "_reduce": renamed("_reduce"),
    "_rebuild": without(compiler.CompileResult, "_rebuild"),
}


@pytest.mark.parametrize("name", REMOVALS)
def test_results_are_right_without_a_private_name_of_numba(site, capfd, name):
    site.run()  # There is something to load too.
    result, _ = site.run(lambda tiny: tiny.outer(np.array([1.5])), prepare=REMOVALS[name])
    assert result == 5
    assert len(capfd.readouterr().err.splitlines()) <= 1


def test_a_folder_that_windows_protects_is_tried_only_once(tmp_path):
    """There, `os.access` calls such a folder writable, so `tempfile` goes on trying other names."""
    windows = mock.Mock(wraps=os, path=os.path, open=mock.Mock(side_effect=PermissionError))
    windows.name, windows.W_OK = "nt", os.W_OK
    with (
        mock.patch("os.open", windows.open),
        mock.patch("tempfile._os", windows),
        mock.patch("tempfile.TMP_MAX", 100),
    ):
        assert not cache_folders._is_writable(tmp_path / "var" / "cache")
    assert windows.open.call_count == 1
    assert cache_folders._is_writable(tmp_path / "var" / "cache")
    assert not list(tmp_path.iterdir())
