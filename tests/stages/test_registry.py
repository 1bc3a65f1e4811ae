import pytest

from proxy.errors import InputError
from proxy.settings import Settings
from proxy.stages import registry


def test_a_stage_that_cannot_be_imported_is_never_just_left_out(monkeypatch):
    monkeypatch.setitem(registry.BUILT_IN, "virus", "proxy.stages.absent:VirusStage")
    with pytest.raises(ImportError):
        registry.chosen_stages(Settings())


def test_stages_keep_their_registered_names_and_order():
    assert [stage.name for stage in registry.installed_stages()] == list(registry.BUILT_IN)


def test_a_misspelt_stage_gets_a_suggestion():
    with pytest.raises(InputError, match=r"stages\.off: .* did you mean bayes"):
        registry.chosen_stages(Settings(stages={"off": ["bays"]}))
