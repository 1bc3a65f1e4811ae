from proxy.training.status import status_of
from tests.support.console import ADMIN, GTUBE, USER
from tests.support.mails import make_mail


async def test_a_users_report_waits_until_it_is_approved_and_then_moves_the_precision(console):
    link = '<a href="http://203.0.113.77/login">Sign in</a>'
    mail_id = await console.receive(make_mail(html=link))
    await (await console.api(USER)).post(f"/api/messages/{mail_id}/label", json={"spam": False})
    admin = await console.api(ADMIN)
    (report,) = (await admin.get("/api/quality/reports")).json()["reports"]

    await admin.post("/api/quality/reports/approve", json={"id": report["id"]})
    await console.pipeline.refresh()
    assert (await admin.get("/api/quality/reports")).json()["reports"] == []
    (code,) = (await admin.get("/api/quality?text=link_ip_host")).json()["codes"]
    assert code["precision"]["site_wrong"] == 1

    await admin.post("/api/quality/reports/reject", json={"id": report["id"]})
    assert (await status_of(console.store, console.pipeline.site.settings)).ham == 0


async def test_what_another_threshold_or_weight_would_have_changed(console):
    spam = await console.receive(make_mail(GTUBE))
    await console.receive(make_mail())
    api = await console.api(ADMIN)
    for query, verdict, line in (
        ("spam=99999", "gray", "spam = 99999.0"),
        ("code=gtube&weight=0", "ham", "weights.GTUBE = 0.0"),
    ):
        result = (await api.get(f"/api/quality/what-if?{query}")).json()
        assert (result["mails"], result["setting"]) == (2, f"[score]\n{line}")
        assert result["shifts"] == [{"verdict": "spam", "would_be": verdict, "mails": 1}]
        assert result["examples"][0]["message"]["id"] == spam

    page = await (await console.browser(ADMIN)).get("/quality/what-if", code="GTUB", weight=1)
    assert ("did you mean" in page.text, 'value="GTUB"' in page.text) == (True, True)
