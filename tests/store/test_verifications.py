from dataclasses import replace

from proxy.store import verifications
from proxy.store.verifications import Validity, Verification, VerificationStep

GONE = Verification("gone@example.net", Validity.INVALID, VerificationStep.RCPT, "550 no\0", 100)


async def test_results_are_replaced_and_expire(any_store, settings):
    await verifications.save(any_store, GONE)
    assert await verifications.invalid_addresses(any_store, 99) == {GONE.address: 100}
    assert await verifications.find(any_store, GONE.address, 100) is None
    back = replace(GONE, status=Validity.VALID, detail="250")
    await verifications.save(any_store, back)
    assert await verifications.find(any_store, "Gone@example.net", 99) == back
    assert await verifications.invalid_addresses(any_store, 99) == {}
    assert await verifications.expire(any_store, settings, 100) == 1
