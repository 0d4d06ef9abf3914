from model.support.frozen import Frozen


class Inner(Frozen):
    WHEN_ABSENT = {"is_on": False}
    is_on: bool = True


class Outer(Frozen):
    inner: Inner = Inner()


def test_a_stored_run_is_without_the_features_that_it_does_not_name():
    assert Outer.model_validate({"inner": {}}).inner.is_on
    assert not Outer.from_stored({"inner": {}}).inner.is_on
    assert Outer.from_stored({"inner": {"is_on": True}}).inner.is_on
