from mcap.reader import NonSeekingReader, make_reader

from ros_opnav.bags.mcap_file import McapFile


def test_the_mcap_library_reads_our_file_by_its_index_and_as_a_stream(tmp_path):
    with (path := tmp_path / "a.mcap").open("wb") as file:
        mcap = McapFile(file, "notes", {"key": "value"})
        a, b = (mcap.add_channel(name, mcap.add_schema(name, "int32 x"), {}) for name in "ab")
        mcap.add_chunk([(a, 5, b"one"), (b, 3, b"two"), (a, 6, b"")])
        mcap.add_chunk([(b, 9, b"three")])
        mcap.finish()
    for make in (make_reader, NonSeekingReader):
        with path.open("rb") as file:
            found = make(file, validate_crcs=True).iter_messages(["b"])
            assert [(message.log_time, message.data) for *_, message in found] == [
                (3, b"two"),
                (9, b"three"),
            ]
    with path.open("rb") as file:
        counts = (reader := make_reader(file)).get_summary().statistics
        assert [record.metadata for record in reader.iter_metadata()] == [{"key": "value"}]
    assert counts.channel_message_counts == {a: 2, b: 2}
    assert (counts.message_start_time, counts.message_end_time) == (3, 9)
