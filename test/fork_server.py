"""Starts `opnav` by forking a Python that has done the imports, which saves two seconds a command.

Each command still has a process of its own, with its own folder, environment, signals and exit.
A campaign's workers start afresh. So do a distributed run's nodes, if the test may look at them.
"""

import atexit
import gc
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from importlib import import_module
from types import SimpleNamespace

# None of these makes a DDS participant, which a fork would not survive.
PRELOADED = (
    *("ros_opnav.cli.main", "ros_opnav.cli.run", "ros_opnav.bags.recorder"),
    *("ros_opnav.scenario.replay", "ros_opnav.results.estimates.catalog"),
    *("matplotlib.figure", "matplotlib.backends.backend_agg"),
)


@cache
def server():
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        # It ends when our end closes.
        return ours, subprocess.Popen([sys.executable, __file__], stdin=theirs)


class Forked:
    """As much of `subprocess.Popen` as the tests use, with pipes of text."""

    def __init__(self, arguments, cwd, env, nodes_too=False, line=None):
        """With a `line` to the server, it is a node, which prints where this process does."""
        self.args, self.returncode = arguments, None
        (out, err, news), ends = zip(*(os.pipe() for _ in range(3)), strict=True)
        given = [1, 2, ends[2]] if line else [*ends, *[server()[0].fileno()] * nodes_too]
        request = json.dumps([arguments, str(cwd), env]).encode()
        socket.send_fds(line or server()[0], [request], given)
        for end in ends:
            os.close(end)
        self.stdout, self.stderr, self._news = (
            os.fdopen(out),
            os.fdopen(err),
            os.fdopen(news, "rb", 0),
        )
        self.pid = int(self._news.readline())

    def poll(self, timeout=0):
        if self.returncode is None and select.select([self._news], [], [], timeout)[0]:
            with self._news:
                self.returncode = int(self._news.readline())
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    @cached_property
    def _output(self):
        readers = ThreadPoolExecutor(2)
        return [readers.submit(read_all, pipe) for pipe in (self.stdout, self.stderr)]

    def communicate(self, timeout=None):
        texts = tuple(each.result(timeout) for each in self._output)
        self.wait(timeout)
        return texts


def read_all(pipe):
    with pipe:
        return pipe.read()


def preload():
    import undrawn
    from numba.core.registry import cpu_target

    from ros_opnav.nodes.registry import NODES, node_class

    for name in PRELOADED:
        import_module(name)
    for name in NODES:
        node_class(name)
    cpu_target.target_context.refresh()
    undrawn.install()
    gc.freeze()


def next_request():
    """Returns only in a new process. Its parent waits for it, and tells the test how it ended."""
    requests = socket.socket(fileno=0)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        request, pipes, *_ = socket.recv_fds(requests, 1 << 18, 4)
        if not request:
            sys.exit()
        if not os.fork():
            break
        for pipe in pipes:
            os.close(pipe)
    requests.detach()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if not (pid := os.fork()):
        return json.loads(request), pipes
    for number in (0, *pipes[:2], *pipes[3:]):
        os.close(number)
    os.write(pipes[2], b"%d\n" % pid)
    os.write(pipes[2], b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    os._exit(0)


def fork_nodes(line):
    from ros_opnav.scenario import processes

    def start(command, cwd, preexec_fn):
        return Forked(command[3:], cwd, dict(os.environ), line=line)

    processes.subprocess = SimpleNamespace(Popen=start)


def leave(statuses):
    """Ahead of LTTng's destructor, which would cancel threads that the fork left behind."""
    sys.stdout.flush()
    os._exit(statuses[-1])


if __name__ == "__main__":
    atexit.register(leave, statuses := [1])  # The first to be registered runs last.
    preload()
    del sys.path[0]  # The tests' folder.
    (sys.argv[1:], cwd, env), pipes = next_request()
    for number, source in enumerate((os.open(os.devnull, os.O_RDONLY), *pipes[:2])):
        os.dup2(source, number)
    for pipe in pipes[:3]:
        os.close(pipe)
    for line in pipes[3:]:
        fork_nodes(socket.socket(fileno=line))
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    try:
        runpy.run_module("ros_opnav", run_name="__main__", alter_sys=True)
    except SystemExit as end:
        statuses.append(end.code or 0)
