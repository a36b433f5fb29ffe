from microbid.core.wording import count_of


def test_a_count_takes_the_plural_unless_it_is_one():
    counts = (1, "bus"), (0, "bus"), (2, "market day"), (2, "short history"), (3, "switch")
    assert [count_of(*count) for count in counts] == [
        "1 bus",
        "0 buses",
        "2 market days",
        "2 short histories",
        "3 switches",
    ]
