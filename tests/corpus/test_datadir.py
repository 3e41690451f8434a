import pytest

from pronmodel import InputError, read_data_dir


def test_unsorted_tables_with_missing_ids_and_no_speakers(write, caplog):
    write("data/text", "c z\na x\nb y\n")
    write("data/wav.scp", "d d.wav\nc c.wav\na a.wav\n")
    data = read_data_dir("data")
    assert [(u.id, u.speaker, u.words) for u in data.utterances] == [("a", "a", ("x",)), ("c", "c", ("z",))]
    assert data.skipped == {"b": "missing from wav.scp", "d": "missing from text"}
    assert "skipped: b" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("text", "a x\na y\n", "text:2"),
        ("segments", "a r 2.0 1.0\n", "segments:1: 2.0 to 1.0 is not a span"),
        ("segments", "a r one two\n", "segments:1: expected"),
        ("utt2spk", "a\n", "utt2spk:1: expected one speaker"),
        ("wav.scp", "a cat a.wav |\n", "wav.scp:1: 'a' is a command, and --no-pipes"),
        ("wav.scp", "b b.wav\n", "no utterance is in all of"),
    ],
)
def test_bad_tables_are_refused(write, name, content, message):
    write("data/text", "a x\n")
    write(f"data/{name}", content)
    with pytest.raises(InputError, match=message):
        read_data_dir("data", allow_pipes=False)
