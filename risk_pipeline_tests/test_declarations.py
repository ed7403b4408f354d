"""What every measure's declaration must say, and that a table is held to it."""

import pickle
from dataclasses import replace

import pytest

import risk_pipeline
from risk_pipeline.core.settings_section import UndeclaredSettingError
from risk_pipeline.core.validation import section_of
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.unpartitioned import TABLE_GROUPS
from risk_pipeline.framework.shared_market import universe_market
from risk_pipeline.registry import MEASURES, register
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.catalog import catalog
from risk_pipeline.warehouse.keys import RECORD_KEYS

NETWORK = MEASURES["network"]
TABLES = {table.name: table for measure in MEASURES.values() for table in measure.tables}


def test_every_table_has_a_key_made_of_its_own_columns():
    keys = RECORD_KEYS | {name: table.key for name, table in TABLES.items()}
    for group in TABLE_GROUPS.values():
        keys |= group.keys
    for name, relation in catalog().items():
        if relation.kind == "table":
            assert keys[name], name
            assert set(keys[name]) <= {column.name for column in relation.columns}, name


@pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)
def test_every_setting_of_a_measure_is_declared_by_some_table(measure):
    declared = set().union(
        *(
            owner.declared_settings(table, Settings())
            for owner in MEASURES.values()
            for table in owner.tables
        )
    )
    for name, kind in measure.settings.items():
        # A study's cache key has the whole of its section.
        if name != f"{measure.name}_studies" and f"{name}.*" not in declared:
            assert {f"{name}.{key}" for key in section_of(kind).model_fields} <= declared


def test_a_table_gets_its_own_settings_and_its_upstream_tables_and_no_others(tmp_path):
    settings = NETWORK.context_for(TABLES["portfolio_risk"], load_context(tmp_path)).settings
    # A cluster's workers get the settings pickled.
    network = pickle.loads(pickle.dumps(settings.network))
    assert (network.horizon_days, network.window_days) == (10, 150)
    with pytest.raises(UndeclaredSettingError, match="keep_matrices"):
        getattr(network, "keep_matrices", None)
    with pytest.raises(UndeclaredSettingError, match="credit"):
        _ = settings.credit


def test_what_a_run_shares_is_given_only_to_tables_that_declare_its_settings(tmp_path):
    (tmp_path / "equities.csv").write_text("date,A,B\n2024-01-02,10,20\n2024-01-03,10.1,20.3\n")
    context = load_context(tmp_path)
    built = universe_market(context)
    assert universe_market(NETWORK.context_for(TABLES["screened_returns"], context)) is built
    forgetful = replace(TABLES["screened_returns"], digested_settings=("screen",))
    with pytest.raises(UndeclaredSettingError, match="stale_days"):
        universe_market(NETWORK.context_for(forgetful, context))


def test_a_name_that_is_taken_is_refused():
    with pytest.raises(ValueError, match="portfolio_risk"):
        register(replace(NETWORK, name="another"))


def test_each_declared_function_is_public():
    paths = [path for measure in MEASURES.values() for path in measure.api]
    found = [getattr(risk_pipeline, path.rpartition(".")[2]) for path in paths]
    assert [f"{each.__module__}.{each.__name__}" for each in found] == paths
