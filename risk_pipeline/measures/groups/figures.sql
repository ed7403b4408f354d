-- This measure's rows of the view headline_figures.
SELECT 'group_risk' AS asset, week AS "partition", date, "grouping" || '_srisk' AS figure, name AS item, srisk AS value,
       CASE WHEN srisk_firms < firms THEN 'some of its firms have no SRISK'
            WHEN flagged_firms > 0 THEN 'the SRISK of one of its firms is flagged' END AS caution
FROM group_risk WHERE srisk IS NOT NULL
UNION ALL BY NAME
SELECT 'sovereign_links' AS asset, week AS "partition", date, 'sovereign_correlation' AS figure, country AS item, correlation AS value
FROM sovereign_links
