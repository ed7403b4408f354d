"""The tables of `risk.toml` that belong to no measure, and how a table gets only its own."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

from risk_pipeline.core.settings_section import SettingsSection
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.operation_settings import Email, OperationSettings, Sources, Webhook
from risk_pipeline.operation_settings.cluster import ClusterSettings

# No result depends on these, so any table may read them.
_ALWAYS_GIVEN = ("operations", "cluster")


class SharedSettings(SettingsSection):
    """`risk_pipeline.settings.Settings` adds the limits, and each measure's own tables."""

    inputs: InputSettings = InputSettings.model_construct()
    operations: OperationSettings = OperationSettings.model_construct()
    cluster: ClusterSettings = ClusterSettings.model_construct()
    sources: Sources = ()
    emails: tuple[Email, ...] = ()
    webhooks: tuple[Webhook, ...] = ()

    def only(self, keys: Iterable[str], section: str = "") -> Self:
        """These keys and no others. Each is `table.key`, `table.*`, or a key of `section`."""
        wanted: dict[str, list[str]] = {name: ["*"] for name in _ALWAYS_GIVEN}
        for key in keys:
            table, _, name = key.rpartition(".")
            wanted.setdefault(table or section, []).append(name)
        kept = {table: getattr(self, table) for table in wanted}
        for table, names in wanted.items():
            if "*" not in names:
                for name in names:
                    getattr(kept[table], name)  # Fails if it is misspelt, or already withheld.
                kept[table] = kept[table].without_all_but(names)
        return self.without_all_but(kept).model_copy(update=kept)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
