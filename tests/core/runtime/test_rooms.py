import collections

from jaxda.core.runtime import rooms, store


def room(size):
    return rooms.room("kind", needed=(size,), new=(size + 2,), most=(size + 5,))[0]


def test_a_room_is_reused_only_if_it_is_a_little_too_large(monkeypatch):
    monkeypatch.setattr(rooms, "_rooms", collections.defaultdict(list))
    monkeypatch.setattr(store, "_current", None)
    assert [room(size) for size in (10, 12, 7, 13, 6)] == [12, 12, 12, 15, 8]


def test_the_cache_tells_a_later_process_of_the_rooms(monkeypatch, tmp_path):
    monkeypatch.setattr(store, "_current", store.Store(tmp_path, recheck=False))
    for size in (10, 11):
        monkeypatch.setattr(rooms, "_rooms", collections.defaultdict(list))
        assert room(size) == 12


def test_a_problem_keeps_its_room_when_a_smaller_one_comes_later(monkeypatch):
    monkeypatch.setattr(rooms, "_rooms", collections.defaultdict(list))
    monkeypatch.setattr(store, "_current", None)
    assert [room(size) for size in (10, 6, 8, 7)] == [12, 8, 12, 12]
