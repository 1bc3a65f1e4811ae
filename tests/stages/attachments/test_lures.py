"""A lure counts wherever it stands, and honest documents stay ham."""

import base64

import pytest

from proxy.classifiers.reading import read
from proxy.mail import parse
from tests.support import documents as make
from tests.support.attachments import file_part, make_zip, multipart, with_file
from tests.support.detection import anchor, assess, two_part_mail
from tests.support.documents import make_pdf, pdf_qr, pdf_text, qr_modules, qr_png
from tests.support.mails import make_mail

SITE = "https://portal.docs-view.example/start"
THREAT = "Your mailbox will be suspended, unless you verify your account."
SUBSIDY = "高溫補貼已下發，請掃碼申領，逾期視為放棄。"
FORMATS = {
    "a.ics": make.make_invitation,
    "a.docx": make.make_docx,
    "a.xlsx": make.make_xlsx,
    "a.pptx": make.make_pptx,
    "a.odt": make.make_odt,
    "a.doc": make.make_doc,
    "a.xls": make.make_xls,
    "a.ppt": make.make_ppt,
}


@pytest.fixture
async def pipeline(make_pipeline):
    return await make_pipeline()


def counted(assessment):
    return {reason.code for reason in assessment.reasons if reason.weight}


def with_text(text, name, data):
    body = b"Content-Type: text/plain; charset=utf-8\r\n\r\n" + text.encode()
    return multipart(body, file_part(name, data))


async def test_text_and_links_of_each_format_count_whatever_its_name(pipeline):
    text = f"{THREAT} https://keep.pages.dev/a"
    files = [build(text) for build in FORMATS.values()] + [make_pdf(pdf_text(text))]
    for data in files:
        found = await assess(pipeline, with_file("notice", data))
        assert counted(found) == {"RULE_ACCOUNT_THREAT", "LINK_THROWAWAY_HOST"}, data[:60]
    for name, build in FORMATS.items():
        found = await assess(pipeline, with_file(name, build(SUBSIDY)))
        assert counted(found) == {"RULE_ZH_SUBSIDY"}, name


async def test_links_that_a_document_hides_behind_a_label(pipeline):
    href = "https://keep.pages.dev/a"
    for data in (
        make.make_docx("Open", link=href),
        make.make_doc(f'\x13HYPERLINK "{href}"\x14Open\x15'),
        make.make_invitation("Join", f"X-ALT-DESC;FMTTYPE=text/html:{anchor(href)}"),
        make.make_invitation("Join", f"ATTACH:{href}"),
    ):
        assert counted(await assess(pipeline, with_file("a", data))) == {"LINK_THROWAWAY_HOST"}


async def test_a_code_that_a_document_presses_the_reader_to_scan(pipeline):
    ask = "Scan the code with your phone to review and sign."
    for text, data in (
        ("Hello", make_pdf(pdf_text(ask) + pdf_qr(SITE))),
        ("Hello", make_pdf(pdf_text(ask + "\nSome small print." * 150), pdf_qr(SITE))),
        (ask, make.scanned_pdf(qr_png(SITE))),
        ("Hello", make.scanned_pdf(qr_png(f"{SITE}?u=user@example.com"))),
        ("Hello", make.make_xlsx(ask, picture=qr_png(SITE))),
        ("Hello", make.make_doc(ask, qr_png(SITE))),
    ):
        assert counted(await assess(pipeline, with_text(text, "a", data))) == {"LINK_QR_CODE"}
    subsidy = with_file("a.docx", make.make_docx(SUBSIDY, picture=qr_png(SITE)))
    assert (await assess(pipeline, subsidy)).verdict == "spam"


async def test_honest_documents_stay_ham(pipeline):
    invoice = (
        "Invoice no 4411. Firewall installation, 1,250,000 JPY. Scan the code to pay, or log in.\n"
        "We accept Visa, Mastercard and PayPal.\n"
        "Beneficiary name: Example Ltd, to your bank account.\n"
        "To cancel or ask for a refund, contact us on 800-555-0100. Take our short survey!"
    )
    form = "Please provide the following: full name, nationality, phone number."
    far_apart = (
        "Bitcoin. " + " ".join(f"word{n}" for n in range(600)) + " your camera, your friends"
    )
    for data in (
        make_pdf(pdf_text(invoice) + pdf_qr("https://pay.till.example/i/4411")),
        make_pdf(pdf_text("Ticket. Scan to sign in at the door.") + pdf_qr("https://bit.ly/aB3x")),
        make.scanned_pdf(qr_png(SITE)),
        make.make_docx(form),
        make.make_docx(far_apart),
        make.make_docx("电子发票 密码区 扫码查验发票，银行卡支付", picture=qr_png(SITE)),
        make.make_docx("报价单：本公司专业生产阀门，价格优惠，联系人王先生，电话 010-55550100"),
        make.make_invitation("Join: https://meet.rooms.example/j/5550100?pwd=abc\nPasscode: 1234"),
    ):
        assert counted(await assess(pipeline, with_file("a", data))) == set()


async def test_a_harmless_body_does_not_excuse_its_document(pipeline):
    def mail(text):
        raw = with_text("See https://example.net/", "a.docx", make.make_docx(text))
        return raw.replace(b"From: Sender", b"From: Example")

    own = {"LINK_OWN_NAME", "LINK_OWN_NAME_UNCHECKED"}
    assert own & set((await assess(pipeline, mail(f"Pay at {SITE}"))).codes)
    assert not own & set((await assess(pipeline, mail(f"{THREAT} {SITE}"))).codes)


async def test_classifiers_read_documents_and_know_the_mail_as_before(pipeline):
    for body in ("Hello", " ".join(f"word{n}" for n in range(2000))):
        raw = with_text(body, "a.pdf", make_pdf(pdf_text(f"Aardvarks at {SITE}")))
        seen, before = (
            read(each, "mx", "") for each in (pipeline.case_for(raw).message, parse(raw))
        )
        assert "Aardvarks" in seen.text
        assert "docs-view.example" in seen.links
        assert seen.identity == before.identity


async def test_a_damaged_or_long_document_is_only_noted(pipeline):
    whole = make.make_docx(THREAT)
    for data in (
        b"%PDF-1.7\nnothing",
        make_pdf(*[pdf_text("A page.")] * 40),
        make.make_docx(" ".join(f"word{n}" for n in range(50_000))),
        make_zip({"[Content_Types].xml": "<a><b></a>"}),
        make.make_doc("Text")[:1500] + whole[:10],
    ):
        found = await assess(pipeline, with_file("a", data))
        assert (found.verdict, "LINK_PARTLY_READ" in found.codes) == ("ham", True)


def drawings():
    rows = qr_modules(SITE)
    pairs = zip(rows[::2], [*rows[1::2], [False] * len(rows)], strict=True)
    halves = "\n".join(
        "".join(" ▄▀█"[2 * up + down] for up, down in zip(*pair, strict=True)) for pair in pairs
    )

    def drawn(dark, light, start="", end="\n"):
        return "".join(start + "".join(dark if m else light for m in row) + end for row in rows)

    yield make_mail(f"Scan it.\n{halves}\nThanks")
    yield make_mail(drawn("██", "  "))
    yield two_part_mail(f"<p>Scan it.</p><pre>{halves}</pre>")
    yield two_part_mail(drawn("&#9608;", "&nbsp;", end="<br>\n"))
    yield two_part_mail(drawn("█", '<span style="color:transparent">█</span>', "<div>", "</div>"))
    cells = drawn('<td bgcolor="#000"></td>', "<td>&nbsp;</td>\n", "<tr>", "</tr>\n")
    yield two_part_mail(f"<table><tr><td>Scan it.<table>{cells}</table></td></tr></table>")
    cells = drawn("<TD class=d>", "<TD>", "<TR>")
    yield two_part_mail(f"<style>.d {{background: rgb(9, 9, 60)}}</style><table>{cells}</table>")


@pytest.mark.parametrize("raw", list(drawings()), ids=range(7))
def test_a_drawn_code_is_read(raw):
    message = parse(raw)
    assert message.may_embed_links
    assert [(link.href, link.source) for link in message.embedded_links] == [(SITE, "qr")]


def test_a_bar_chart_is_no_code():
    assert parse(make_mail("\n".join("█" * n for n in range(10, 40)))).embedded_links == ()


async def test_a_page_that_builds_a_download(pipeline):
    def page(text, file):
        script = (
            f'const b = Uint8Array.from(atob("{base64.b64encode(file).decode()}"), c => c);'
            'const a = document.createElement("a"); a.download = "a";'
            "a.href = URL.createObjectURL(new Blob([b])); a.click()"
        )
        return with_file("a.html", f"<html>{text}<script>{script}</script>".encode())

    report = " ".join(f"word{n}" for n in range(200))
    assert (await assess(pipeline, page("Wait.", bytes(5000)))).verdict == "spam"
    assert (await assess(pipeline, page(report, make_zip({"a": "b"})))).verdict == "spam"
    assert (await assess(pipeline, page(report, b"a,b\n1,2"))).verdict == "ham"


async def test_a_password_beside_a_locked_file(pipeline):
    locked = make_zip({"a.txt": "text"}, encrypted=True)
    given = (
        "附件查看码：6621。",
        "解壓密碼為 ab12",
        "The password for the file is 2026.",
        "Password: tulip",
    )
    withheld = (
        "The password is your date of birth.",
        "密码为身份证后6位",
        "I will text the password.",
    )
    for text in given + withheld:
        found = counted(await assess(pipeline, with_text(text, "a.zip", locked)))
        assert found == ({"ATTACHMENT_PASSWORD_GIVEN"} if text in given else set()), text
    assert not counted(await assess(pipeline, with_text(given[0], "a.zip", make_zip({"a": "b"}))))


async def test_a_bare_button_counts_with_an_alarm_or_the_readers_address(pipeline):
    for text, label, query, counts in (
        ("检测到异地登录。", "立即验证", "", True),
        ("您的帳號出現異常。", "點此登入", "", True),
        ("We saw an unusual sign-in.", "Verify now", "", True),
        ("您好", "立即验证", "?u=user@example.com", True),
        ("欢迎注册", "立即验证", "?u=user@example.com&t=abcdefghijklmnopqr", False),
        ("Welcome!", "Sign in", "", False),
    ):
        found = await assess(pipeline, two_part_mail(text + anchor(SITE + query, label)))
        assert ("LINK_SIGN_IN_ELSEWHERE" in counted(found)) is counts, text
