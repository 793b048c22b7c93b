"""Real node processes on a private, loopback-only ROS domain, and a probe that talks to them.

    with RosDomain() as ros:
        node = ros.start("estimator", {"config": "tdcr.yaml"})
        paths = ros.listen(Path, "backbone/path")
        ros.wait_until(lambda: len(paths) > 10, "ten paths")
        node.stop_cleanly()

The probe's callbacks and timers run only inside `wait_until` and `spin`. Importing this module
skips the importing test module where there is no ROS.
"""

import contextlib
import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
import yaml

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2 (rclpy)")

from diagnostic_msgs.msg import DiagnosticArray  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.signals import SignalHandlerOptions  # noqa: E402

ROOT = Path(__file__).resolve().parents[2]
TIMEOUT_S = 30.0  # Only a failing test waits this long.
_DOMAIN_IDS = range(70, 102)


def _claim_domain(stack):
    """A domain that no other test run on this machine holds."""
    for domain_id in _DOMAIN_IDS:
        path = Path(tempfile.gettempdir(), f"cr_gp_domain_{domain_id}.lock")
        with contextlib.suppress(OSError):
            lock = stack.enter_context(path.open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return domain_id
    raise RuntimeError("every test domain is in use")


def _argument(value):
    return yaml.safe_dump([str(value) if isinstance(value, Path) else value],
                          default_flow_style=True, width=10**6).strip()[1:-1]  # fmt: skip


class Process:
    """A child in a process group of its own, whose output is kept."""

    def __init__(self, command, environment, log_path):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.popen = subprocess.Popen(
                command, env=environment, stdout=log, stderr=log, start_new_session=True
            )

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    @property
    def alive(self):
        return self.popen.poll() is None

    @property
    def cpu_s(self):
        """User and system time so far, of all its threads."""
        fields = Path(f"/proc/{self.popen.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    @property
    def resident_mb(self):
        pages = int(Path(f"/proc/{self.popen.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def wait(self):
        return self.popen.wait(TIMEOUT_S)

    def stop_cleanly(self, number=signal.SIGINT):
        """Press Ctrl-C, and insist on status 0, no traceback and no process left behind."""
        assert self.alive, self.log
        os.killpg(self.popen.pid, number)
        assert self.wait() == 0, self.log
        assert "Traceback" not in self.log, self.log
        with pytest.raises(ProcessLookupError):
            os.killpg(self.popen.pid, 0)

    def kill(self):
        if self.alive:
            os.killpg(self.popen.pid, signal.SIGTERM)
            try:
                self.popen.wait(5)
            except subprocess.TimeoutExpired:
                os.killpg(self.popen.pid, signal.SIGKILL)
                self.popen.wait()


class RosDomain:
    """The domain, the processes started on it, and the probe `node`."""

    def __enter__(self):
        self._stack = contextlib.ExitStack()
        self._folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        self._processes = []
        self._diagnostics = None
        self.domain_id = _claim_domain(self._stack)
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        search_path = [str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.environment = {
            **os.environ,
            "ROS_DOMAIN_ID": str(self.domain_id),
            "ROS_LOG_DIR": str(self._folder),
            "ROS_PYTHON_CHECK_FIELDS": "1",
            "PYTHONPATH": os.pathsep.join(search_path),
            "PYTHONUNBUFFERED": "1",
        }
        context = rclpy.Context()
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"],
            context=context,
            domain_id=self.domain_id,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self._stack.callback(context.try_shutdown)
        self._context = context
        self.node = self.idle_node("probe")
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._stack.callback(self._executor.shutdown)
        return self

    def __exit__(self, *_):
        self._stack.close()

    def idle_node(self, name):
        """A node that no executor spins."""
        node = rclpy.create_node(name, context=self._context, start_parameter_services=False)
        self._stack.callback(node.destroy_node)
        return node

    def start(self, module, parameters=None, namespace=None, ros_args=(), environment=None):
        """Run `cr_gp_estimator.nodes.<module>` with these parameters."""
        command = [sys.executable, "-m", f"cr_gp_estimator.nodes.{module}", "--ros-args", *ros_args]
        for key, value in (parameters or {}).items():
            command += ["-p", f"{key}:={_argument(value)}"]
        if namespace:
            command += ["-r", f"__ns:={namespace}"]
        return self.run(command, environment)

    def run(self, command, environment=None):
        """Run any command on this domain."""
        process = Process(
            [str(part) for part in command],
            {**self.environment, **(environment or {})},
            self._folder / f"process_{len(self._processes)}.txt",
        )
        self._processes.append(process)
        self._stack.callback(process.kill)
        return process

    def listen(self, message_type, topic, qos=1000):
        """A list that grows with the topic's messages. The default subscription is reliable."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def advertise(self, message_type, topic, qos=100, subscribers=1):
        """A publisher that has matched its subscribers."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.wait_until(lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber to {topic}")
        return publisher

    def call(self, service_type, name, request=None):
        client = self.node.create_client(service_type, name)
        self.wait_until(client.service_is_ready, f"the service {name}")
        future = client.call_async(request or service_type.Request())
        self.wait_until(future.done, f"an answer from {name}")
        self.node.destroy_client(client)
        return future.result()

    @property
    def diagnostics(self):
        """Every status since this was first read, oldest first."""
        if self._diagnostics is None:
            self._diagnostics = []
            self.node.create_subscription(
                DiagnosticArray, "/diagnostics", lambda m: self._diagnostics.extend(m.status), 100
            )
        return self._diagnostics

    def wait_for_status(self, name_end, accept=lambda status: True, since=None):
        """The first accepted status of that name among `diagnostics[since:]` (default: to come)."""
        first = len(self.diagnostics) if since is None else since

        def named():
            return [s for s in self.diagnostics[first:] if s.name.endswith(name_end)]

        return self.wait_until(
            lambda: next(filter(accept, named()), None),
            lambda: f"another status of {name_end} than {named()[-1:]}",
        )

    def spin(self, timeout_s=0.01):
        """Run at most one of the probe's callbacks."""
        self._executor.spin_once(timeout_sec=timeout_s)

    def wait_until(self, condition, what="the condition", timeout_s=TIMEOUT_S):
        """Spin until `condition()` is truthy, and return that. `what` is text, or makes it."""
        deadline_s = time.monotonic() + timeout_s
        while not (result := condition()):
            crashed = any(p.popen.poll() not in (None, 0, 2) and "Traceback" in p.log
                          for p in self._processes)  # fmt: skip
            if crashed or time.monotonic() > deadline_s:
                logs = "\n".join(process.log for process in self._processes)
                pytest.fail(f"gave up waiting for {what() if callable(what) else what}\n{logs}")
            self.spin()
        return result

    def comes_soon(self, condition, patience_s):
        """Spin until `condition()` holds or the patience ends, and return whether it holds."""
        deadline_s = time.monotonic() + patience_s
        self.wait_until(lambda: condition() or time.monotonic() > deadline_s)
        return condition()


def level(status):
    """A DiagnosticStatus's level as an integer."""
    return status.level[0]


def values(status):
    """A DiagnosticStatus's values as a dictionary of text."""
    return {pair.key: pair.value for pair in status.values}


def stamp_ns(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
