-- The composite stress index, of the whole system and of each region and country.

CREATE TABLE composite_stress (
    week DATE NOT NULL,
    value DOUBLE NOT NULL,
    segments INTEGER NOT NULL,
    firms_level DOUBLE,
    firms_part DOUBLE,
    market_level DOUBLE,
    market_part DOUBLE,
    credit_level DOUBLE,
    credit_part DOUBLE,
    own_level DOUBLE,
    own_part DOUBLE,
    incomplete BOOLEAN NOT NULL,
    unconfirmed BOOLEAN NOT NULL,
    replaced BOOLEAN NOT NULL
);
COMMENT ON TABLE composite_stress IS 'One row per week: how stressed the system is against its own past, after the ECB''s CISS. A segment that the inputs lack is NULL.';
COMMENT ON COLUMN composite_stress.week IS 'Monday of the week.';
COMMENT ON COLUMN composite_stress.value IS 'The index, from 0 to 1: the sum of the parts.';
COMMENT ON COLUMN composite_stress.segments IS 'Number of segments with a level.';
COMMENT ON COLUMN composite_stress.firms_level IS 'Mean rank, from 0 to 1, of the size of the firms'' mean daily return and of its fall from the high.';
COMMENT ON COLUMN composite_stress.firms_part IS 'That segment''s part of the index. It can be negative when it moves against the others.';
COMMENT ON COLUMN composite_stress.market_level IS 'The same rank for the market index.';
COMMENT ON COLUMN composite_stress.market_part IS 'That segment''s part of the index.';
COMMENT ON COLUMN composite_stress.credit_level IS 'Mean rank, from 0 to 1, of the median CDS spread and of the median size of its daily changes.';
COMMENT ON COLUMN composite_stress.credit_part IS 'That segment''s part of the index.';
COMMENT ON COLUMN composite_stress.own_level IS 'Mean rank, from 0 to 1, of the series that the setting stress_index.indicators names.';
COMMENT ON COLUMN composite_stress.own_part IS 'That segment''s part of the index.';
COMMENT ON COLUMN composite_stress.incomplete IS 'Whether a segment of the last 13 weeks is missing; exclusions names it.';
COMMENT ON COLUMN composite_stress.unconfirmed IS 'Whether moves that may yet prove false prices make up over 5% of the size of the firms'' mean return.';
COMMENT ON COLUMN composite_stress.replaced IS 'Whether the week''s returns that the screen replaced would change that size by over 5%.';

CREATE TABLE group_stress (
    week DATE NOT NULL,
    "grouping" VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    value DOUBLE NOT NULL,
    segments INTEGER NOT NULL,
    firms_level DOUBLE,
    firms_part DOUBLE,
    credit_level DOUBLE,
    credit_part DOUBLE
);
COMMENT ON TABLE group_stress IS 'One row per week and region or country with firms enough: the stress index of its own stocks and CDS spreads.';
COMMENT ON COLUMN group_stress.week IS 'Monday of the week.';
COMMENT ON COLUMN group_stress."grouping" IS 'region or country.';
COMMENT ON COLUMN group_stress.name IS 'The region or country.';
COMMENT ON COLUMN group_stress.value IS 'The index, from 0 to 1, against the group''s own past.';
COMMENT ON COLUMN group_stress.segments IS 'Number of segments with a level.';
COMMENT ON COLUMN group_stress.firms_level IS 'As in composite_stress, for the group''s stocks.';
COMMENT ON COLUMN group_stress.firms_part IS 'That segment''s part of the index.';
COMMENT ON COLUMN group_stress.credit_level IS 'As in composite_stress, for the group''s CDS names.';
COMMENT ON COLUMN group_stress.credit_part IS 'That segment''s part of the index.';
