"""The errors that users can mend. Commands print them without a traceback."""


class InputError(ValueError):
    """A file, setting or argument is wrong. The message names the place and the remedy."""


class LostInputError(InputError):
    """An input lacks what it held at the last run. Nothing that depends on it is updated."""


class WarehouseError(RuntimeError):
    """The warehouse cannot be opened or written. The message names the cause and the remedy."""


class ClusterError(RuntimeError):
    """The Dask cluster cannot be reached or used. The message names the cause and the remedy."""
