"""A throwaway PostgreSQL server on a private socket, and sessions on it."""

import os
import pwd
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg

from bench import BenchError
from bench.plans import PlanNode

MEGABYTE = 1 << 20
MAINTENANCE_WORK_MEM_MB = 64

# The planner's settings stay at their defaults. These keep background work out of the timings.
SERVER_SETTINGS = {
    "timezone": "UTC",
    "autovacuum": "off",
    "fsync": "off",
    "checkpoint_timeout": "1d",
    "max_wal_size": "32GB",
    "wal_init_zero": "off",
    "maintenance_work_mem": f"{MAINTENANCE_WORK_MEM_MB}MB",
    "max_parallel_maintenance_workers": "0",
}


class Session:
    def __init__(self, connection: psycopg.Connection[tuple[Any, ...]]) -> None:
        self._connection = connection
        self.pid = connection.info.backend_pid

    @property
    def is_lost(self) -> bool:
        return self._connection.closed

    def run(self, sql: str) -> None:
        self._connection.execute(sql)

    def rows(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        return self._connection.execute(sql, parameters or None).fetchall()

    def row(self, sql: str, *parameters: object) -> tuple[Any, ...]:
        return self.rows(sql, *parameters)[0]

    def value(self, sql: str) -> Any:
        return self.row(sql)[0]

    def explain(self, sql: str, options: str = "COSTS") -> PlanNode:
        explained: PlanNode = self.value(f"EXPLAIN (FORMAT JSON, {options}) {sql}")[0]
        return explained

    def copy(self, table: str, rows: Iterable[Sequence[object]]) -> None:
        with self._connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    def lines(self, select: str) -> list[bytes]:
        """The rows as the server prints them, with tabs between the columns."""
        with self._connection.cursor().copy(f"COPY ({select}) TO STDOUT") as copy:
            return b"".join(copy).splitlines()

    @contextmanager
    def notices(self) -> Iterator[list[str]]:
        messages: list[str] = []

        def collect(notice: psycopg.errors.Diagnostic) -> None:
            messages.append(notice.message_primary or "")

        self._connection.add_notice_handler(collect)
        try:
            yield messages
        finally:
            self._connection.remove_notice_handler(collect)

    @contextmanager
    def trial(self, settings: Mapping[str, str], hidden: Iterable[str] = ()) -> Iterator[None]:
        """A transaction, rolled back, with these settings and without the hidden indexes."""
        with self._connection.transaction(force_rollback=True):
            steps = [f"SET LOCAL {name} = {value}" for name, value in settings.items()]
            self.run(";".join(steps + [f"DROP INDEX {index}" for index in hidden]))
            yield


@dataclass(frozen=True)
class Server:
    socket_directory: Path
    binaries: str

    @property
    def data_directory(self) -> Path:
        return self.socket_directory / "data"

    def control(self, *arguments: str) -> None:
        log = self.socket_directory / "log"
        pg_ctl = [f"{self.binaries}/pg_ctl", "-D", str(self.data_directory), "-l", str(log)]
        _run([*pg_ctl, *arguments], _server_owner())

    def restart(self, settings: Mapping[str, str]) -> None:
        """Ends every session. The settings last until the next restart."""
        self.control("-m", "fast", "stop")
        options = [f"--options=-c {name}={value}" for name, value in settings.items()]
        self.control(*options, "start")

    @contextmanager
    def connect(self) -> Iterator[Session]:
        with psycopg.connect(
            host=str(self.socket_directory),
            # Or PGHOSTADDR would lead to another server.
            hostaddr="",
            port=5432,
            user="bench",
            dbname="postgres",
            options="",
            autocommit=True,
            prepare_threshold=None,
        ) as connection:
            yield Session(connection)


@contextmanager
def throwaway_server(pg_config: str, overrides: Mapping[str, str]) -> Iterator[Server]:
    binaries = _run([pg_config, "--bindir"]).strip()
    owner = _server_owner()
    with tempfile.TemporaryDirectory(prefix="rd_index-bench-") as name:
        home = Path(name)
        if owner:
            shutil.chown(home, owner.pw_uid, owner.pw_gid)
        server = Server(home, binaries)
        data, log = server.data_directory, home / "log"
        initdb = [f"{binaries}/initdb", str(data), "-U", "bench", "-A", "trust", "-E", "UTF8"]
        _run([*initdb, "--no-locale", "--no-sync"], owner)
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        settings = {
            **SERVER_SETTINGS,
            "shared_buffers": f"{min(4096, memory // 4 // MEGABYTE)}MB",
            **overrides,
            "listen_addresses": "",
            "unix_socket_directories": name,
            "port": "5432",
        }
        with (data / "postgresql.conf").open("a") as conf:
            conf.writelines(f"{setting} = '{value}'\n" for setting, value in settings.items())
        try:
            server.control("start")
            yield server
        except (BenchError, psycopg.OperationalError) as error:
            tail = log.read_text(errors="replace").splitlines()[-10:] if log.exists() else []
            raise BenchError("\n".join([str(error), "The server's log ends:", *tail])) from error
        finally:
            if (data / "postmaster.pid").exists():
                server.control("-m", "immediate", "stop")


def _server_owner() -> pwd.struct_passwd | None:
    """PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return None
    try:
        return pwd.getpwnam("postgres")
    except KeyError as error:
        raise BenchError("as root, the server needs the user postgres to run as") from error


def _run(command: Sequence[str | Path], owner: pwd.struct_passwd | None = None) -> str:
    try:
        return subprocess.run(
            command,
            user=owner.pw_uid if owner else None,
            group=owner.pw_gid if owner else None,
            cwd="/" if owner else None,
            capture_output=True,
            text=True,
            check=True,
        ).stdout
    except OSError as error:
        raise BenchError(f"cannot run {command[0]}: {error.strerror}") from error
    except subprocess.CalledProcessError as error:
        raise BenchError(f"{command[0]} failed: {error.stderr.strip()}") from error
