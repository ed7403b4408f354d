"""Solvers and estimators that know nothing of firms, dates or tables."""
