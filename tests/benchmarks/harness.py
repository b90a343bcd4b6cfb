"""What the benchmarks share: the command line, the clock, and the measure of memory."""

import argparse
import contextlib
import multiprocessing
import os
import platform
import statistics
import subprocess
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import psutil
from threadpoolctl import threadpool_limits

THREAD_SETTINGS = [f"{name}_NUM_THREADS" for name in ("NUMBA", "OMP", "OPENBLAS", "MKL")]


@contextlib.contextmanager
def benchmark(title, description):
    """Read the command line, print a heading, keep to one thread, and yield `--quick`."""
    import numba

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="leave out the large size")
    quick = parser.parse_args().quick
    print(f"{title}: 1 thread of {os.cpu_count()}, {platform.machine()}; median CPU times")
    numba.set_num_threads(1)
    with threadpool_limits(1):
        yield quick


def race(calls, repeats, warm_up=True):
    """Run the named calls in turn, and return their answers and their median CPU seconds."""
    answers = {name: call() for name, call in calls.items()} if warm_up else {}
    times = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            start = time.process_time()
            answers[name] = call()
            times[name].append(time.process_time() - start)
    return answers, {name: statistics.median(seconds) for name, seconds in times.items()}


def require_agreement(difference, tolerance):
    if not difference <= tolerance:
        raise RuntimeError(f"the answers differ by {difference:.1e}")


def peak_memory(function, *arguments):
    """Return the greatest resident size of a fresh process during one call, in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(_watch_call, function, arguments).result()


def _watch_call(function, arguments):
    process, peak = psutil.Process(), 0
    worker = threading.Thread(target=function, args=arguments)
    worker.start()
    while worker.is_alive():
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.002)
    return getattr(process.memory_info(), "peak_wset", peak) / 1e9


def watch_command(*command, **variables):
    """Run a command on one thread, and return its CPU seconds and greatest resident size in GB."""
    environment = os.environ | dict.fromkeys(THREAD_SETTINGS, "1") | variables
    child = psutil.Popen(list(map(str, command)), env=environment, stdout=subprocess.DEVNULL)
    seconds = peak = 0
    while child.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak, seconds = max(peak, child.memory_info().rss), sum(child.cpu_times()[:2])
        time.sleep(0.002)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    return seconds, peak / 1e9
