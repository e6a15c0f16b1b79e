"""Settings files as people type and save them."""

import pytest

from geos3proc.errors import SettingsError
from geos3proc.settings.files import read_values


def test_a_word_may_have_any_case_and_a_comment_any_code_page(tmp_path):
    (tmp_path / "a.toml").write_text('[fit]\nestimator = "HYBRID"  # réglage\n', "cp1252")
    assert read_values(tmp_path / "a.toml") == {"fit.estimator": "hybrid"}


def test_a_value_that_is_not_utf_8_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text('[instrument]\nname = "#é"\n', "cp1252")
    with pytest.raises(SettingsError, match="not UTF-8"):
        read_values(tmp_path / "a.toml")
