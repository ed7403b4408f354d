import pytest

pytest.register_assert_rewrite("risk_pipeline_tests.running")
