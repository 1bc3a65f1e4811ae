"""One phishing mail, as each mail program would forward it."""

from email.message import EmailMessage
from email.policy import SMTP

from tests.support.mails import make_mail

NAME, ADDRESS, SUBJECT = "Card Desk", "desk@cards.example", "Your card is locked"
SENDER = f"{NAME} <{ADDRESS}>"
TEXT = "Unlock it at http://203.0.113.9/unlock today."
HTML = '<p>Unlock it at <a href="http://203.0.113.9/unlock">https://www.paypal.com/</a> today.</p>'
PHISHING = make_mail(html=HTML, From=SENDER, Subject=SUBJECT, Message_ID="<card@cards.example>")

_ESCAPED = f"{NAME} &lt;{ADDRESS}&gt;"
_PADDING = " " * 120

TEXT_LAYOUTS = {
    "gmail": f"---------- Forwarded message ---------\nFrom: {SENDER}\n"
    f"Date: Mon, Mar 2, 2026 at 9:00 AM\nSubject: {SUBJECT}\nTo: <user@example.com>\n\n\n{TEXT}",
    "gmail, simplified": f"---------- Forwarded message ---------\n发件人： {SENDER}\n"
    f"Date: 2026年3月2日周一 09:00\nSubject: {SUBJECT}\nTo: <user@example.com>\n\n{TEXT}",
    "gmail, traditional": f"---------- Forwarded message ---------\n寄件者： {SENDER}\n"
    f"Date: 2026年3月2日 週一 上午9:00\nSubject: {SUBJECT}\nTo: <user@example.com>\n\n{TEXT}",
    "outlook": f"{'_' * 32}\nFrom: {NAME} [mailto:{ADDRESS}]\nSent: Monday, March 2, 2026 9:00\n"
    f"To: User\nSubject: {SUBJECT}\nImportance: High\n\n{TEXT}",
    "outlook, simplified": f"-----邮件原件-----\n发件人: {SENDER}\n发送时间: 2026年3月2日 9:00\n"
    f"收件人: user@example.com\n主题: {SUBJECT}\n\n{TEXT}",
    "outlook, traditional": f"{'_' * 32}\n寄件者: {SENDER}\n寄件日期: 2026年3月2日 上午 09:00\n"
    f"收件者: user@example.com\n副本: Team\n主旨: {SUBJECT}\n\n{TEXT}",
    "apple": f"> Begin forwarded message:\n>\n> From: {SENDER}\n> Subject: {SUBJECT}\n"
    f"> Date: 2 March 2026 at 09:00:00 GMT\n> To: user@example.com\n>\n> {TEXT}",
    "apple, simplified": f"> 下面是被转发的邮件：\n>\n> 发件人: {SENDER}\n> 主题: {SUBJECT}\n"
    f"> 日期: 2026年3月2日 GMT+8 09:00:00\n> 收件人: user@example.com\n>\n> {TEXT}",
    "apple, traditional": f"> 開始轉寄郵件：\n>\n> 寄件人: {SENDER}\n> 標題: {SUBJECT}\n"
    f"> 日期: 2026年3月2日 上午9:00:00 [GMT+8]\n> 收件人: user@example.com\n>\n> {TEXT}",
    "thunderbird": f"-------- Forwarded Message --------\nSubject: \t{SUBJECT}\n"
    f"Date: \tMon, 2 Mar 2026 09:00:00 +0000\nFrom: \t{SENDER}\nTo: \tuser@example.com\n\n\n{TEXT}",
    "thunderbird, traditional": f"-------- 轉寄郵件 --------\n主旨: \t{SUBJECT}\n"
    f"日期: \tMon, 2 Mar 2026 09:00:00 +0000\n從: \t{SENDER}\n到: \tuser@example.com\n\n{TEXT}",
    "yahoo": f'  ----- Forwarded Message ----- From: {SENDER}To: "User" <user@example.com>'
    f"Sent: Monday, March 2, 2026, 09:00:00 AM GMTSubject: {SUBJECT}\n {TEXT}",
    "yahoo, traditional": f"  ----- 已轉寄的郵件 ----- 寄件者： {SENDER}收件者： user@example.com"
    f"寄件日期： 2026年3月2日 星期一 上午09:00:00 [GMT+8]主旨： {SUBJECT}\n {TEXT}",
    "roundcube": f"-------- Original Message --------\nSubject: {SUBJECT}\n"
    f"Date: 2026-03-02 09:00\nFrom: {NAME}\n <{ADDRESS}>\nTo: user@example.com\n\n{TEXT}",
    "qq": f'------------------&nbsp;原始邮件&nbsp;------------------\n发件人:{_PADDING}"{NAME}"'
    f"{_PADDING}<{ADDRESS}&gt;;\n发送时间:&nbsp;2026年3月2日(星期一) 上午9:00\n"
    f'收件人:&nbsp;"user"<user@example.com&gt;;\n\n主题:&nbsp;{SUBJECT}\n\n\n{TEXT}',
    "foxmail": f" \n发件人： {SENDER}\n发送时间： 2026-03-02 09:00\n收件人： user\n"
    f"主　题： {SUBJECT}\n{TEXT}",
    "netease": f'-------- 转发邮件信息 --------\n发件人："{NAME}" <{ADDRESS}>\n'
    f"发送日期：2026-03-02 09:00:00\n收件人：user@example.com\n主题：{SUBJECT}\n{TEXT}",
    "netease, table": f"---- 转发的原邮件 ----\n| 发件人 | {NAME}<{ADDRESS}> |\n"
    f"| 日期 | 2026年03月02日 09:00 |\n| 收件人 | user@example.com |\n| 主题 | {SUBJECT} |\n{TEXT}",
}

HTML_LAYOUTS = {
    "gmail": '<div class="gmail_quote"><div class="gmail_attr">---------- Forwarded message '
    f'---------<br>From: <strong>{NAME}</strong> <span>&lt;<a href="mailto:{ADDRESS}">{ADDRESS}'
    f"</a>&gt;</span><br>Date: Mon, Mar 2, 2026 at 9:00\u202fAM<br>Subject: {SUBJECT}<br>"
    f"To: &lt;user@example.com&gt;<br></div><br><br><div>{HTML}</div></div>",
    "outlook": '<hr><div id="divRplyFwdMsg"><font><b>From:</b> '
    f"{_ESCAPED}<br>\n<b>Sent:</b> Monday, March 2, 2026 9:00<br>\n<b>To:</b> User<br>\n"
    f"<b>Subject:</b> Your card\nis locked</font><div>&nbsp;</div></div><div>{HTML}</div>",
    "outlook, traditional": f"<!--[if mso]><p>From: nobody</p><![endif]--><p><b>寄件者<span>:"
    f"</span></b> {_ESCAPED}<br><b>寄件日期:</b> 2026年3月2日 上午 09:00<br><b>收件者:</b> User<br>"
    f"<b>主旨:</b> {SUBJECT}<o:p></o:p></p>{HTML}",
    "apple": '<blockquote type="cite"><div>Begin forwarded message:</div><br>'
    f"<div><span><b>From: </b></span><span>{_ESCAPED}<br></span></div>"
    f"<div><span><b>Subject: </b></span><span><b>{SUBJECT}</b><br></span></div>"
    "<div><span><b>Date: </b></span><span>2 March 2026 at 09:00:00 GMT<br></span></div>"
    f"<br><div>{HTML}</div></blockquote>",
    "iphone, simplified": f'<div>转发的邮件：<br></div><blockquote type="cite"><div><b>发件人:</b> '
    f"{_ESCAPED}<br><b>日期:</b> 2026年3月2日 GMT+8 09:00:00<br>"
    f"<b>主题:</b> <b>{SUBJECT}</b><br><br>"
    f'</div></blockquote><blockquote type="cite">{HTML}</blockquote>',
    "thunderbird": '<div class="moz-forward-container"><br>-------- Forwarded Message --------\n'
    f"<table><tr>\n<th>Subject:\n</th>\n<td>{SUBJECT}</td></tr><tr><th>Date: </th>"
    f"<td>Mon, 2 Mar 2026 09:00:00 +0000</td></tr><tr><th>From: </th><td>{_ESCAPED}</td></tr>"
    f"</table><br><br>{HTML}</div>",
    "yahoo": '<div class="yahoo_quoted"><div><div>----- Forwarded Message -----</div>'
    f"<div><b>From:</b> {_ESCAPED}</div><div><b>Sent:</b> Monday, March 2, 2026, 09:00:00 AM</div>"
    f"<div><b>Subject:</b> {SUBJECT}</div><div><br></div></div><div>{HTML}</div></div>",
    "roundcube": "<p>-------- Original Message --------</p><table><tr><th>Subject:</th>"
    f"<td>{SUBJECT}</td></tr><tr><th>Date:</th><td>2026-03-02 09:00</td></tr>"
    f"<tr><th>From:</th><td>{_ESCAPED}</td></tr></table><p><br /></p>{HTML}",
    "qq": "<div>------------------&nbsp;原始邮件&nbsp;------------------</div><div><div><b>发件人:"
    f'</b>{_PADDING}"{NAME}"{_PADDING}&lt;{ADDRESS}&gt;;</div><div><b>发送时间:</b>&nbsp;2026年3月2日'
    f"(星期一) 上午9:00</div><div></div><div><b>主题:</b>&nbsp;{SUBJECT}</div></div>{HTML}",
    "foxmail": f'<hr><div><div><b>发件人：</b>&nbsp;<a href="mailto:{ADDRESS}">{NAME}</a></div>'
    "<div><b>发送时间：</b>&nbsp;2026-03-02&nbsp;09:00</div>"
    f"<div><b>主题：</b>&nbsp;{SUBJECT}</div></div><div>{HTML}</div>",
    "netease": "<div>---- 转发的原邮件 ----</div><table><tr><td>发件人</td>"
    f"<td><a>{NAME}&lt;{ADDRESS}&gt;</a></td></tr>"
    "<tr><td>日期</td><td>2026年03月02日 09:00</td></tr>"
    f"<tr><td>主题</td><td>{SUBJECT}</td></tr></table>{HTML}",
    "netease, padded cells": "<table>\n<tr>\n<td><div> 发件人 </div></td>\n"
    f"<td><div><a>{NAME}&lt;{ADDRESS}&gt;</a></div></td></tr>"
    "<tr><td><div> 发送日期 </div></td><td><span>2026年03月02日 09:00</span></td></tr>"
    f"<tr><td><div>主&nbsp;题</div></td><td>{SUBJECT}</td></tr></table>{HTML}",
    "table of paragraphs": f"<table><tr><td><p><b>From:</b></p></td><td><p>{_ESCAPED}</p></td></tr>"
    "<tr><td><p>Date:</p></td><td><p>2026-03-02 09:00</p></td></tr>"
    f"<tr><td><p>Subject:</p></td><td><p>{SUBJECT}</p></td></tr></table>{HTML}",
    "preformatted": f"<pre>From: {_ESCAPED}\nDate: 2026-03-02 09:00\nSubject: {SUBJECT}\n\n"
    f"</pre>{HTML}",
}


def question(text="Is this real?", *, html=None, attach=(), **fields):
    """A mail to checkspam@. Each of `attach` is a mail's bytes, or (bytes, type, file name)."""
    mail = EmailMessage(SMTP)
    usual = {
        "From": "User <user@example.com>",
        "To": "checkspam@example.com",
        "Subject": f"Fwd: {SUBJECT}",
        "Message_ID": "<question@example.com>",
    }
    mail.set_content(text)
    if html:
        mail.add_alternative(html, subtype="html")
    whole_mails = []
    for item in attach:
        if isinstance(item, bytes):
            # The library would write the inner mail afresh, so it goes in as bytes afterwards.
            whole_mails.append(item)
            mail.add_attachment(b"@@MAIL@@", "x-whole", "mail", cte="7bit")
        else:
            data, content_type, name = item
            mail.add_attachment(data, *content_type.split("/"), filename=name)
    for name, value in (usual | fields).items():
        mail[name.replace("_", "-")] = value
    raw = mail.as_bytes()
    for item in whole_mails:
        raw = raw.replace(b"x-whole/mail", b"message/rfc822", 1).replace(b"@@MAIL@@", item, 1)
    return raw
