import pytest

from domain.design.base import translate


@pytest.mark.parametrize(
    ("languages", "text"),
    [(["fr-CA", "en"], "Poids"), (["fr-CH", "en"], "Masse"), (["de-CH", "en"], "Weight"), (["de"], "")],
)
def test_a_regional_language_falls_back_to_its_general_one(languages, text):
    assert translate({"en": "Weight", "fr": "Poids", "fr-CH": "Masse", "fr-CA": " "}, languages) == text
