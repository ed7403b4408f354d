-- This measure's rows of the view headline_figures.
SELECT 'networks' AS asset, week AS "partition", date, 'network_connectedness' AS figure, network AS item, connectedness AS value, noise_floor,
       CASE WHEN explosive THEN 'the autoregression is explosive' WHEN NOT converged THEN 'a fit behind it did not converge'
            WHEN network = 'returns' AND date IN (SELECT date FROM portfolio_risk WHERE unconfirmed) THEN 'it leans on a wild move that may prove false'
            WHEN replaced THEN 'it depends on returns that the screen replaced' END AS caution
FROM networks
UNION ALL BY NAME
SELECT 'network_nodes' AS asset, week AS "partition", date, network || '_net' AS figure, ticker AS item, net AS value,
       CASE WHEN explosive THEN 'the autoregression is explosive' WHEN NOT converged THEN 'a fit behind it did not converge'
            WHEN (date, network) IN (SELECT (date, network) FROM networks WHERE replaced) THEN 'it depends on returns that the screen replaced' END AS caution
FROM network_nodes
