"""What goes into an edition. Everything here needs the writer's lock."""

import gzip
import hashlib
import re
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path

from risk_pipeline.core.errors import InputError
from risk_pipeline.editions import store
from risk_pipeline.editions.draft import Draft, discard, drafting
from risk_pipeline.editions.store import Edition, Manifest
from risk_pipeline.warehouse import migrations
from risk_pipeline.warehouse.connection import Connection, copy_warehouse
from risk_pipeline.warehouse.writes import VERSION, utc_now

_NAME = re.compile(r"\w([\w.-]{0,62}\w)?")
# Equal for the same rows in any order.
_CONTENT = "concat(count(*), ' ', sum(hash(each)::HUGEINT))"


def period_end(connection: Connection, until: date = date.max) -> date | None:
    """The end of the latest week with data, or of the latest month if there are no weeks."""
    ((found,),) = connection.execute(
        """SELECT coalesce(max(partition_end) FILTER (partition_end - "partition" < 7),
                           max(partition_end))
           FROM partition_log WHERE row_count > 0 AND partition_end <= ?""",
        [until],
    ).fetchall()
    return found


def latest_settings(connection: Connection) -> str:
    query = "SELECT coalesce(arg_max(settings, started_at), '{}') FROM runs"
    return str(connection.execute(query).fetchall()[0][0])


def require_free_name(output: Path, name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name an edition. Use up to 64 letters, digits, dots, hyphens and "
            "underscores, as in 2024-Q1."
        )
    if name.casefold() in map(str.casefold, store.edition_names(output)):
        raise InputError(
            f"The edition {name} exists already, and an edition never changes. Choose another name."
        )


def publish_named(connection: Connection, warehouse: Path, name: str, report: bytes) -> None:
    """`connection` reads the warehouse."""
    manifest = _manifest(connection, utc_now(), automatic=False)
    with drafting(warehouse.parent, name, manifest) as draft:
        _add_sources(draft, connection)
        draft.add("report.html", lambda path: path.write_bytes(report))
        draft.add(store.WAREHOUSE, partial(copy_warehouse, warehouse))


def automatic_editions(output: Path) -> list[Edition]:
    return [edition for edition in store.editions(output) if edition.manifest.automatic]


def publish_if_changed(connection: Connection, output: Path, report: bytes, at: datetime) -> None:
    """Unless the latest automatic edition has the same figures and breaches.

    The figures go in a file for each year, so that editions share the years that did not change.
    """
    years = connection.execute(
        f"""SELECT year("partition"), {_CONTENT}, count(value) FROM headline_figures AS each
            GROUP BY 1 ORDER BY 1"""
    ).fetchall()
    if not any(values for *_, values in years):
        return
    ((breaches,),) = connection.execute(f"SELECT {_CONTENT} FROM limit_breaches AS each").fetchall()
    tables = {"limit_breaches.parquet": ("FROM limit_breaches", breaches)} | {
        f"headline_figures.{year}.parquet": (
            f'FROM headline_figures WHERE year("partition") = {year}',
            content,
        )
        for year, content, _ in years
    }
    earlier = next(reversed(automatic_editions(output)), None)
    if earlier and {file: content for file, (_, content) in tables.items()} == {
        file: content
        for file, content in earlier.manifest.content.items()
        if file.endswith(".parquet")
    }:
        return
    name, taken = f"{at:%Y-%m-%d-%H%M%S}", store.edition_names(output)
    name += f"-{at:%f}" if name in taken else ""
    with drafting(output, name, _manifest(connection, at, automatic=True), earlier) as draft:
        _add_sources(draft, connection)
        for file, (query, content) in tables.items():
            draft.add(file, partial(_write_parquet, connection, query), content)
        for number, piece in enumerate(_around_the_library(report), start=1):
            content = hashlib.sha256(piece).hexdigest()
            draft.add(f"report.{number}.gz", partial(_write_gzip, piece), content)


def prune(output: Path, keep_days: int) -> None:
    for edition in automatic_editions(output)[:-1]:
        if (utc_now() - edition.manifest.published_at) / timedelta(days=1) > keep_days:
            discard(edition)


def _manifest(connection: Connection, at: datetime, *, automatic: bool) -> Manifest:
    return Manifest(
        automatic=automatic,
        published_at=at,
        period_end=period_end(connection),
        release=VERSION,
        format_version=migrations.current_version(),
    )


def _add_sources(draft: Draft, connection: Connection) -> None:
    settings = latest_settings(connection)
    draft.add(store.SETTINGS, lambda path: path.write_text(settings, encoding="utf-8"))
    inputs = connection.sql("FROM current_inputs ORDER BY part, path")
    draft.add(store.INPUTS, lambda path: inputs.write_csv(str(path)))


def _write_parquet(connection: Connection, query: str, path: Path) -> None:
    rows = connection.sql(f"{query} ORDER BY figure, item, date")
    rows.write_parquet(str(path), compression="zstd")


def _write_gzip(data: bytes, path: Path) -> None:
    path.write_bytes(gzip.compress(data, compresslevel=6))


def _around_the_library(page: bytes) -> list[bytes]:
    """The page in three pieces. The second, its chart library, is the same every week."""
    library = page.partition(b' id="plotly">')[2].partition(b"</script>")[0]
    return list(page.partition(library)) if library else [page]
