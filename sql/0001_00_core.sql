-- Files that share a number form one migration and run in name order.

CREATE SCHEMA study;

CREATE TABLE warehouse_info (key VARCHAR NOT NULL, value VARCHAR NOT NULL);
COMMENT ON TABLE warehouse_info IS 'One row per fact about this file.';
COMMENT ON COLUMN warehouse_info.key IS '`format_version`, or `simulated` (true if the inputs are the simulated market).';
COMMENT ON COLUMN warehouse_info.value IS 'The fact, as text.';

CREATE TABLE exclusions (asset VARCHAR NOT NULL, "partition" DATE NOT NULL, item VARCHAR NOT NULL, reason VARCHAR NOT NULL);
COMMENT ON TABLE exclusions IS 'One row per firm, sector or date left out of a partition.';
COMMENT ON COLUMN exclusions.asset IS 'The table that it was left out of.';
COMMENT ON COLUMN exclusions."partition" IS 'The Monday of the week, or the first day of the month.';
COMMENT ON COLUMN exclusions.item IS 'The ticker, sector, region or date. `(all)` explains an empty partition.';
COMMENT ON COLUMN exclusions.reason IS 'Why it was left out.';

CREATE TABLE firms (branch VARCHAR NOT NULL, ticker VARCHAR NOT NULL, name VARCHAR, sector VARCHAR, region VARCHAR, country VARCHAR);
COMMENT ON TABLE firms IS 'One row per branch and ticker, with the latest labels in the inputs. The dated tables hold the labels known at the time.';
COMMENT ON COLUMN firms.branch IS '`credit`, `network` or `tail`.';
COMMENT ON COLUMN firms.ticker IS 'The ticker, as in that branch''s files.';
COMMENT ON COLUMN firms.name IS 'The firm''s name.';
COMMENT ON COLUMN firms.sector IS 'The firm''s sector.';
COMMENT ON COLUMN firms.region IS 'The firm''s region.';
COMMENT ON COLUMN firms.country IS 'The firm''s country.';

CREATE TABLE current_inputs (part VARCHAR NOT NULL, path VARCHAR NOT NULL, sha256 VARCHAR NOT NULL, size_bytes BIGINT, first_date DATE, last_date DATE);
COMMENT ON TABLE current_inputs IS 'One row per input file, as it was last read without error.';
COMMENT ON COLUMN current_inputs.part IS '`cds`, `equities`, `equities_monthly`, `portfolio`, `credit_positions`, `indicators`, `macro` or `firms`.';
COMMENT ON COLUMN current_inputs.path IS 'The file, relative to the data folder.';
COMMENT ON COLUMN current_inputs.sha256 IS 'SHA-256 of its bytes.';
COMMENT ON COLUMN current_inputs.size_bytes IS 'Its size, in bytes.';
COMMENT ON COLUMN current_inputs.first_date IS 'The first date in it. NULL for a file without dates.';
COMMENT ON COLUMN current_inputs.last_date IS 'The last date in it. NULL for a file without dates.';

CREATE TABLE limit_breaches ("partition" DATE NOT NULL, date DATE NOT NULL, figure VARCHAR NOT NULL, item VARCHAR, value DOUBLE NOT NULL, side VARCHAR NOT NULL, bound DOUBLE NOT NULL, flagged BOOLEAN NOT NULL, is_latest BOOLEAN NOT NULL);
COMMENT ON TABLE limit_breaches IS 'One row per stored figure that lies beyond a limit in `risk.toml`. Today''s limits are applied to all history.';
COMMENT ON COLUMN limit_breaches."partition" IS 'The Monday of the week, or the first day of the month.';
COMMENT ON COLUMN limit_breaches.date IS 'The trading day for a daily figure, else the partition.';
COMMENT ON COLUMN limit_breaches.figure IS 'The figure, as named in `headline_figures`.';
COMMENT ON COLUMN limit_breaches.item IS 'The sector, ticker, region or method.';
COMMENT ON COLUMN limit_breaches.value IS 'The figure, in its own unit.';
COMMENT ON COLUMN limit_breaches.side IS '`max` or `min`.';
COMMENT ON COLUMN limit_breaches.bound IS 'The limit, in the figure''s unit.';
COMMENT ON COLUMN limit_breaches.flagged IS 'The figure carries a flag: see `headline_figures.flagged`.';
COMMENT ON COLUMN limit_breaches.is_latest IS 'The breach lies in the latest week or month that has this figure.';

CREATE TABLE revisions (asset VARCHAR NOT NULL, "partition" DATE NOT NULL, date DATE NOT NULL, figure VARCHAR NOT NULL, item VARCHAR, old_value DOUBLE NOT NULL, new_value DOUBLE, reason VARCHAR NOT NULL, old_run_id VARCHAR, run_id VARCHAR NOT NULL, revised_at TIMESTAMP NOT NULL);
COMMENT ON TABLE revisions IS 'One row per stored factor, R², portfolio risk or VaR that a recomputation changed by more than 1e-10, removed, or brought back.';
COMMENT ON COLUMN revisions.asset IS 'The table that holds the figure.';
COMMENT ON COLUMN revisions."partition" IS 'The Monday of the week, or the first day of the month.';
COMMENT ON COLUMN revisions.date IS 'The trading day for a daily figure, else the partition.';
COMMENT ON COLUMN revisions.figure IS 'The figure, as named in `headline_figures`.';
COMMENT ON COLUMN revisions.item IS 'The sector, region or method.';
COMMENT ON COLUMN revisions.old_value IS 'The value last stored, in the figure''s unit.';
COMMENT ON COLUMN revisions.new_value IS 'The value after, in the figure''s unit. NULL if it was removed.';
COMMENT ON COLUMN revisions.reason IS 'Why the partition was recomputed.';
COMMENT ON COLUMN revisions.old_run_id IS 'The run that wrote the old value.';
COMMENT ON COLUMN revisions.run_id IS 'The run that wrote the new value.';
COMMENT ON COLUMN revisions.revised_at IS 'When, in UTC.';

CREATE TABLE partition_log (asset VARCHAR NOT NULL, "partition" DATE, partition_end DATE, row_count BIGINT NOT NULL, note VARCHAR, computed_at TIMESTAMP NOT NULL, run_id VARCHAR NOT NULL, version VARCHAR NOT NULL, parts VARCHAR[] NOT NULL, method_version INTEGER NOT NULL, settings VARCHAR NOT NULL, input_digest VARCHAR NOT NULL, upstream_digest VARCHAR NOT NULL, fingerprint VARCHAR NOT NULL);
COMMENT ON TABLE partition_log IS 'One row per stored partition, or per table that has no partitions: what it was computed from.';
COMMENT ON COLUMN partition_log.asset IS 'The table.';
COMMENT ON COLUMN partition_log."partition" IS 'The Monday of the week, or the first day of the month. NULL for a table without partitions.';
COMMENT ON COLUMN partition_log.partition_end IS 'The last day of that week or month.';
COMMENT ON COLUMN partition_log.row_count IS 'Rows written.';
COMMENT ON COLUMN partition_log.note IS 'Why it is empty or was cut short.';
COMMENT ON COLUMN partition_log.computed_at IS 'When it was written, in UTC.';
COMMENT ON COLUMN partition_log.run_id IS 'The Dagster run that wrote it: see `runs`.';
COMMENT ON COLUMN partition_log.version IS 'The version of risk-pipeline that wrote it.';
COMMENT ON COLUMN partition_log.parts IS 'The parts of the data folder behind it: see `partition_files`.';
COMMENT ON COLUMN partition_log.method_version IS 'The version of the table''s method. A new one recomputes the table.';
COMMENT ON COLUMN partition_log.settings IS 'The settings that this table''s own step read, as JSON.';
COMMENT ON COLUMN partition_log.input_digest IS 'Checksum of the input rows that it read.';
COMMENT ON COLUMN partition_log.upstream_digest IS 'Checksum of the fingerprints of the partitions that it read.';
COMMENT ON COLUMN partition_log.fingerprint IS 'Checksum of the four columns before this one.';

CREATE TABLE runs (run_id VARCHAR NOT NULL, started_at TIMESTAMP NOT NULL, version VARCHAR NOT NULL, settings VARCHAR NOT NULL);
COMMENT ON TABLE runs IS 'One row per run that wrote to this file.';
COMMENT ON COLUMN runs.run_id IS 'The Dagster run.';
COMMENT ON COLUMN runs.started_at IS 'Its first write, in UTC.';
COMMENT ON COLUMN runs.version IS 'The version of risk-pipeline.';
COMMENT ON COLUMN runs.settings IS 'All its settings, defaults included, as JSON.';

CREATE TABLE run_files (run_id VARCHAR NOT NULL, part VARCHAR NOT NULL, path VARCHAR NOT NULL, sha256 VARCHAR NOT NULL, size_bytes BIGINT, first_date DATE, last_date DATE);
COMMENT ON TABLE run_files IS 'One row per run and input file behind what it wrote.';
COMMENT ON COLUMN run_files.run_id IS 'The Dagster run.';
COMMENT ON COLUMN run_files.part IS 'The part of the data folder, as in `current_inputs`.';
COMMENT ON COLUMN run_files.path IS 'The file, relative to the data folder.';
COMMENT ON COLUMN run_files.sha256 IS 'SHA-256 of its bytes, as that run read them.';
COMMENT ON COLUMN run_files.size_bytes IS 'Its size, in bytes.';
COMMENT ON COLUMN run_files.first_date IS 'The first date in it. NULL for a file without dates.';
COMMENT ON COLUMN run_files.last_date IS 'The last date in it. NULL for a file without dates.';

CREATE VIEW partition_files AS
SELECT l.asset, l."partition", l.run_id, f.path, f.sha256, f.first_date, f.last_date
FROM partition_log AS l JOIN run_files AS f USING (run_id)
WHERE list_contains(l.parts, f.part) AND coalesce(f.first_date <= l.partition_end, true);
COMMENT ON VIEW partition_files IS 'One row per stored partition and input file that could bear on it: every file of its parts that begins before the partition ends.';
COMMENT ON COLUMN partition_files.asset IS 'The table.';
COMMENT ON COLUMN partition_files."partition" IS 'The Monday of the week, or the first day of the month.';
COMMENT ON COLUMN partition_files.run_id IS 'The run that wrote the partition.';
COMMENT ON COLUMN partition_files.path IS 'The file, relative to the data folder.';
COMMENT ON COLUMN partition_files.sha256 IS 'SHA-256 of its bytes, as that run read them.';
COMMENT ON COLUMN partition_files.first_date IS 'The first date in the file.';
COMMENT ON COLUMN partition_files.last_date IS 'The last date in the file.';
