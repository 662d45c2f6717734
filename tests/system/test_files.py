"""What a replaced file keeps, and which files are not replaced."""

import gzip
import os
import stat
import struct
import subprocess
import sys

import pytest

import pearlrules
from pearlrules.system.files import written

KB = "# Kept.\nvariables:\n  a:\n    prior: 0.5\n"
ACL = "system.posix_acl_access"


def put(path, text="new"):
    with written(path) as file:
        file.write(text)


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def other_group():
    groups = {12345} if os.geteuid() == 0 else set(os.getgroups()) - {os.getegid()}
    return min(groups) if groups else pytest.skip("this user has one group")


@pytest.mark.parametrize(
    "words",
    [
        "convert asia out.yaml",
        "sample asia -n 2 -o out.csv",
        "sample asia -n 2 -o out.xlsx",
        "batch asia in.csv -t lung -o out.csv.gz",
        "fit asia in.csv -o out.yaml",
        "learn in.csv -o out.yaml",
        "trace asia -o out.jsonl",
        "report asia -o out.html",
    ],
)
def test_a_read_only_file_is_not_replaced_even_by_root(cli, write, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    write("xray\n" + "yes\nno\n" * 10, "in.csv")
    (path := write("old", words.split()[-1])).chmod(0o444)
    outcome = cli(*words.split())
    assert outcome.status == 2 and f"cannot write {path.name}: it is read-only" in outcome.err
    assert path.read_text() == "old" and len(list(tmp_path.iterdir())) == 2


def test_fit_finds_a_read_only_output_before_it_reads_the_records(cli, write):
    (path := write("old")).chmod(0o444)
    assert "read-only" in cli("fit", "asia", "absent.csv", "-o", path).err


def test_a_folder_that_takes_no_draft_is_named(write, monkeypatch):
    path = write("old")
    monkeypatch.setattr(os, "access", lambda asked, mode: not os.path.isdir(asked))
    with pytest.raises(pearlrules.InputError, match=f"the folder {path.parent} is read-only"):
        put(path)


def test_a_draft_is_never_more_open_than_its_file(write, tmp_path):
    (path := write("old")).chmod(0o640)
    with written(path):
        (draft,) = set(tmp_path.iterdir()) - {path}
        assert mode_of(draft) & ~0o640 == 0
    assert mode_of(path) == 0o640


def test_a_new_file_has_the_usual_permissions(write, tmp_path):
    put(tmp_path / "new")
    assert mode_of(tmp_path / "new") == mode_of(write("usual"))


def test_a_replaced_file_keeps_its_owner_and_group(write, other_group):
    owner = os.geteuid() or 54321
    os.chown(path := write("old"), owner, other_group)
    put(path)
    assert (path.stat().st_uid, path.stat().st_gid, path.read_text()) == (owner, other_group, "new")


def test_another_group_does_not_inherit_the_rights_of_one_that_cannot_be_kept(write, other_group, monkeypatch):
    def refuse(*_):
        raise PermissionError

    os.chown(path := write("old"), -1, other_group)
    path.chmod(0o664)
    monkeypatch.setattr(os, "chown", refuse)
    put(path)
    assert mode_of(path) == 0o644


def test_an_access_list_is_kept_and_none_is_gained_from_the_folder(write, tmp_path):
    def reading(user):
        entries = [(1, 6, -1), (2, 4, user), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
        return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *each) for each in entries)

    listed, plain = write("old", "listed"), write("old", "plain")
    try:
        os.setxattr(listed, ACL, reading(111))
        os.setxattr(tmp_path, "system.posix_acl_default", reading(222))
    except (OSError, AttributeError):
        pytest.skip("this file system has no access lists")
    put(listed)
    put(plain)
    assert os.getxattr(listed, ACL) == reading(111) and ACL not in os.listxattr(plain)


@pytest.mark.parametrize("stem", ["a" * 250, "字" * 83, "🙂" * 62], ids=["ascii", "chinese", "emoji"])
def test_a_name_at_the_length_limit_is_written(cli, tmp_path, stem):
    assert cli("convert", "asia", tmp_path / f"{stem}.yaml").status == 0
    assert [each.stem for each in tmp_path.iterdir()] == [stem]


def test_a_file_is_written_in_a_folder_whose_full_path_is_past_the_limit(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(17):
        os.mkdir("d" * 250)
        os.chdir("d" * 250)
    assert cli("convert", "asia", "out.yaml").status == 0 and os.listdir() == ["out.yaml"]


def test_a_link_is_written_through(write, tmp_path):
    (tmp_path / "below").mkdir()
    (link := tmp_path / "below" / "link").symlink_to("../kb.yaml")
    put(link, "first")
    put(link)
    assert link.is_symlink() and (tmp_path / "kb.yaml").read_text() == "new"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("form", ["utf-8", "utf-16", "gzip"])
def test_fit_keeps_the_line_ends_of_the_text(cli, write, tmp_path, ending, form):
    data = KB.replace("\n", ending).encode("utf-16" if form == "utf-16" else "utf-8")
    # The time in the header spells a Windows line end, where the text has none.
    data = gzip.compress(data, mtime=0x0A0D if ending == "\n" else 0) if form == "gzip" else data
    assert cli("fit", write(data), write("a\nyes\n", "in.csv"), "-o", tmp_path / "out.yaml").status == 0
    assert (tmp_path / "out.yaml").read_bytes() == KB.replace("0.5", "0.75").replace("\n", ending).encode()


def test_fit_reads_a_knowledge_base_from_a_pipe(write, tmp_path):
    words = ["fit", "/dev/stdin", write("a\nyes\n", "in.csv"), "-o", tmp_path / "out.yaml"]
    subprocess.run([sys.executable, "-m", "pearlrules", *words], input=KB.encode(), check=True, timeout=60)
    assert (tmp_path / "out.yaml").read_text() == KB.replace("0.5", "0.75")
