import errno
from pathlib import Path

import pytest

from proxy.config import load_settings
from proxy.config_path import find_config
from proxy.errors import InputError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
def test_a_file_as_people_save_it(tmp_path, encoding):
    text = (
        "# 邮件过滤的设置\r\n\r\nLocal_Domains = ['Example.COM']\r\n[SCORE]\r\nMode = 'Classic'\r\n"
    )
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    settings = load_settings(tmp_path / "c.toml")
    assert (settings.local_domains, settings.score.mode) == (("example.com",), "classic")


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("스팸", "cp949"),
        ("迷惑", "euc_jp"),
        ("СПАМ", "cp1251"),
        ("śmieć", "cp1250"),
        ("許功", "big5"),
    ],
)
def test_a_legacy_encoding_may_stand_in_a_comment_but_not_in_a_value(tmp_path, word, encoding):
    path, start = tmp_path / "c.toml", f"# '{word}\n[actions]  # {word}\nsubject_tag = "
    path.write_bytes(f'{start}"#1" # {word}'.encode(encoding))
    assert load_settings(path).actions.subject_tag == "#1"
    path.write_bytes(f'{start}"#{word}"'.encode(encoding))
    with pytest.raises(InputError, match=r"c\.toml, line 3: .* save the file as UTF-8"):
        load_settings(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[listen]\nadress = 'a:1'", "unknown setting listen.adress; did you mean listen.address?"),
        ("[clamv]", "did you mean clamav?"),
        ("[listen]\nworkers = 2", "workers belongs at the top of the file"),
        ("[listen]\naddress = '10024'", "listen.address: '10024' is not HOST:PORT"),
        ("workers = 0", "workers: should be greater than or equal to 1, not 0"),
        ("local_domains = 'example.com'", "local_domains: should be a list in [brackets]"),
        ("relays = ['10.0.0.300']", "relays: '10.0.0.300' is not an address or a network"),
        ("[score]\ngray = 3", "gray (3.0) must not be above spam"),
        ("[score]\nmode = 'fast'", "should be 'measured' or 'classic', not 'fast'"),
        ("state_dir = “x”", "curly quotes"),
        ("listen = 3", "listen: should be a [table]"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=r"c\.toml") as refusal:
        load_settings(tmp_path / "c.toml")
    assert message in str(refusal.value)


def test_the_option_wins_over_the_environment(tmp_path, monkeypatch):
    for name, workers in (("given", 3), ("named", 5)):
        (tmp_path / name).write_text(f"workers = {workers}")
    monkeypatch.setenv("CHECKSPAM_CONFIG", str(tmp_path / "named"))
    assert (load_settings(tmp_path / "given").workers, load_settings().workers) == (3, 5)


def test_settings_in_a_closed_folder_do_not_give_way_to_the_defaults(tmp_path, monkeypatch):
    def refuse(*_, **__):  # No mode closes a folder to root.
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.delenv("CHECKSPAM_CONFIG", raising=False)
    monkeypatch.setattr("proxy.config_path.DEFAULT_PATH", tmp_path / "checkspam.toml")
    assert find_config() is None
    with monkeypatch.context() as closed:
        closed.setattr(Path, "lstat", refuse)
        closed.setattr(Path, "open", refuse)
        with pytest.raises(InputError, match=r"checkspam\.toml: Permission denied"):
            load_settings()
