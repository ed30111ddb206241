import pytest

from chargedeck.cli.outputs import write_output


def test_an_interrupted_write_leaves_the_former_file(tmp_path):
    def chunks():
        yield b"half"
        raise KeyboardInterrupt

    (output := tmp_path / "soc.csv").write_text("former")
    with pytest.raises(KeyboardInterrupt):
        write_output(output, chunks())
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"soc.csv": "former"}


def test_a_private_file_stays_private_and_a_link_stays_a_link(tmp_path):
    output, link = tmp_path / "soc.csv", tmp_path / "latest.csv"
    output.touch(mode=0o600)
    link.symlink_to(output)
    for path in (output, link):
        write_output(path, [path.name.encode()])
        assert (output.read_text(), output.stat().st_mode & 0o777) == (path.name, 0o600)
