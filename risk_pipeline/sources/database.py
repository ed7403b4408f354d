"""The result of a SQL query as CSV, from any database that SQLAlchemy has a driver for."""

import csv
import io
import re
import threading
from collections.abc import Callable
from concurrent.futures import Future
from importlib.util import find_spec

import sqlalchemy
from sqlalchemy import exc

from risk_pipeline.operation_settings import Source
from risk_pipeline.operation_settings.secrets import secret, without
from risk_pipeline.sources.attempts import PullError, TransientError, attempts

_BATCH_ROWS = 50_000
_LONGEST_MESSAGE = 300


def query_result(source: Source) -> bytes:
    assert source.url_env
    url = _url(source.url_env)
    return attempts(source)(_within, source.timeout_seconds, lambda: _explained(url, source))


def _url(variable: str) -> sqlalchemy.URL:
    text = secret(variable).strip()
    try:
        # After a second "@", part of the password would be taken for the host, and be shown.
        if text.partition("://")[2].partition(":")[2].count("@") > 1:
            raise ValueError
        url = sqlalchemy.make_url(text)
    except (exc.ArgumentError, ValueError):
        raise PullError(
            f"{variable} does not hold a URL such as postgresql://user:password@host:5432/name. "
            "Write an @ in the password as %40."
        ) from None
    # SQLAlchemy would look only for psycopg, and the `postgres` extra brings psycopg2.
    if url.drivername in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg" + ("" if find_spec("psycopg") else "2"))
    return url


def _within(seconds: float, work: Callable[[], bytes]) -> bytes:
    """Run `work` on a thread that can be abandoned, since a waiting driver ignores Ctrl-C."""
    result: Future[bytes] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    # Windows delivers Ctrl-C only between waits.
    for _ in range(max(round(seconds * 10), 1)):
        try:
            return result.result(0.1)
        except TimeoutError:
            continue
    raise PullError(f"The query took over {seconds:g} seconds. Raise timeout_seconds.")


def _explained(url: sqlalchemy.URL, source: Source) -> bytes:
    try:
        return _rows_as_csv(url, source)
    except PullError:
        raise
    except (ImportError, exc.NoSuchModuleError) as error:
        raise PullError(
            f"The database's driver is not installed ({without(_secrets(url), str(error))}). "
            "For PostgreSQL, install the `postgres` extra."
        ) from None
    except Exception as error:
        said = without(_secrets(url), str(getattr(error, "orig", error)))[:_LONGEST_MESSAGE]
        transient = isinstance(error, exc.OperationalError | exc.InterfaceError | OSError)
        kind = TransientError if transient else PullError
        raise kind(f"The database in {source.url_env} said: {said.rstrip('.')}.") from None


def _rows_as_csv(url: sqlalchemy.URL, source: Source) -> bytes:
    """Values are written as the driver gives them, so that no digit and no leading zero goes."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    # Nothing is committed. Without parameters, "%" and ":" in the query stay as they are.
    with engine.connect().execution_options(no_parameters=True) as connection:
        if engine.dialect.name == "postgresql":
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            # So that the server, too, gives up a query that we have left behind.
            limit_ms = int(1000 * (source.timeout_seconds + 1))
            connection.exec_driver_sql(f"SET LOCAL statement_timeout = {limit_ms}")
        elif engine.dialect.name == "sqlite":
            connection.exec_driver_sql("PRAGMA query_only = ON")  # Its driver commits a DROP.
        streamed = {"stream_results": True}
        result = connection.exec_driver_sql(source.query or "", execution_options=streamed)
        writer.writerow(result.keys())
        header_length = text.tell()
        for rows in result.partitions(_BATCH_ROWS):
            writer.writerows(rows)
    if text.tell() == header_length:
        raise TransientError("The query gave no rows.")
    return text.getvalue().encode()


def _secrets(url: sqlalchemy.URL) -> list[str | None]:
    options = [value for values in url.normalized_query.values() for value in values]
    # An ODBC connection string is one option, with the password inside it.
    inner = [piece for value in options for piece in re.findall(r"=\{?([^;}]+)", value)]
    return [url.render_as_string(hide_password=False), url.password, url.host, *options, *inner]
