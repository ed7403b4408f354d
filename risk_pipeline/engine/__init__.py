"""Works out what is out of date and brings it up to date, with or without Dagster."""
