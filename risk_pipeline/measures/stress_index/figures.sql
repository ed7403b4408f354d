-- This measure's rows of the view headline_figures.
SELECT 'composite_stress' AS asset, week AS "partition", week AS date, 'stress_index' AS figure, value,
       CASE WHEN incomplete THEN 'a segment that it had lately is missing'
            WHEN unconfirmed THEN 'it leans on a wild move that may prove false'
            WHEN replaced THEN 'it depends on returns that the screen replaced' END AS caution
FROM composite_stress
UNION ALL BY NAME
SELECT 'group_stress' AS asset, week AS "partition", week AS date, "grouping" || '_stress' AS figure, name AS item, value
FROM group_stress
