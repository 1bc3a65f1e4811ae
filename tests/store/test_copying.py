from proxy.store import whole
from proxy.store.database import open_store
from proxy.store.examples import examples
from tests.support.config import make_settings

EXAMPLE = {"owner": "", "identity": "x", "is_spam": True, "script": "latin", "labeller": 0}
EXAMPLE |= {"time": 0, "codes": {}, "features": b""}


async def add_example(store):
    async with store.writing() as connection:
        return await connection.scalar(examples.insert().values(EXAMPLE).returning(examples.c.id))


async def test_the_number_of_a_forgotten_example_is_not_given_again(any_store, tmp_path):
    await add_example(any_store)
    forgotten = await add_example(any_store)
    async with any_store.writing() as connection:
        await connection.execute(examples.delete().filter_by(id=forgotten))
    async with open_store(make_settings(tmp_path / "copy")) as copy:
        await whole.replace_contents(copy, any_store)
        await whole.replace_contents(any_store, copy)
        assert await add_example(copy) == await add_example(any_store) == forgotten + 1
