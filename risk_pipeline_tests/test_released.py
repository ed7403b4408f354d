"""What a release offers stays on offer.

Before a release, add what is new to released.txt: `python -m risk_pipeline_tests.test_released`.
"""

import dataclasses
import hashlib
import inspect
import tempfile
from pathlib import Path

import typer.main

import risk_pipeline
from risk_pipeline.assets.assembly import build_definitions
from risk_pipeline.cli import app
from risk_pipeline.core.validation import section_of
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse import migrations
from risk_pipeline.warehouse.catalog import catalog

RELEASED = Path(__file__).with_name("released.txt")


def python_names():
    for name in risk_pipeline.__all__:
        public = getattr(risk_pipeline, name)
        if dataclasses.is_dataclass(public):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(public))
        methods = vars(public).items() if inspect.isclass(public) else []
        for label, member in [
            (name, public),
            *((f"{name}.{m}", f) for m, f in methods if m[0] != "_"),
        ]:
            yield label
            if inspect.isfunction(member):
                yield from (f"{label}({key})" for key in inspect.signature(member).parameters)


def surface():
    yield from (f"python {name}" for name in python_names())
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {flag}" for option in command.params for flag in option.opts)
    for name, table in Settings.model_fields.items():
        yield from (f"setting {name}.{key}" for key in section_of(table.annotation).model_fields)
    for name, relation in catalog().items():
        yield f"{relation.kind} {name} {' '.join(relation.parameters)}".strip()
        yield from (f"column {name}.{column.name} {column.type}" for column in relation.columns)
    with tempfile.TemporaryDirectory() as empty:
        definitions = build_definitions(Path(empty))
    yield from (
        f"asset {spec.key.to_user_string()}" for spec in definitions.resolve_all_asset_specs()
    )
    for kind in ("jobs", "schedules", "sensors"):
        yield from (f"{kind} {defined.name}" for defined in getattr(definitions, kind))
    # A released migration has run on users' files, so editing it would change only new ones.
    for script in migrations.SQL_FOLDER.glob("*.sql"):
        yield f"migration {script.name} {hashlib.sha256(script.read_bytes()).hexdigest()[:16]}"


def test_nothing_released_has_gone_or_changed():
    released = set(RELEASED.read_text().splitlines())
    assert len(released) > 500
    assert sorted(released - set(surface())) == []


if __name__ == "__main__":
    kept = set(RELEASED.read_text().splitlines()) if RELEASED.exists() else set()
    RELEASED.write_text("".join(f"{line}\n" for line in sorted(kept | set(surface()))))
