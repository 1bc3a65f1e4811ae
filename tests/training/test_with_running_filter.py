import time

from tests.support.filter import running_filter
from tests.support.learning import FEW, mails_about
from tests.support.postfix import private_postfix

PROMISED_SECONDS = 5


def test_the_filter_follows_learn_and_knows_its_own_delivered_copy(tmp_path):
    def learn(label, mails):
        folder = tmp_path / label
        folder.mkdir(exist_ok=True)
        for number, raw in enumerate(mails):
            (folder / f"{number}.eml").write_bytes(raw)
        return server.run("learn", f"--{label}", *sorted(folder.iterdir())[: len(mails)])

    def deliver(raw):
        time.sleep(PROMISED_SECONDS)
        postfix.send(raw)
        (copy,) = postfix.delivered()
        return copy.raw

    with (
        private_postfix() as postfix,
        running_filter(
            tmp_path, postfix.reinject_address, learn=FEW, **postfix.filter_ports
        ) as server,
    ):
        spam = mails_about("pills", 10)
        learn("spam", spam)
        learn("ham", mails_about("work", 10))
        tagged = deliver(spam[0])
        assert b"Subject: [SPAM] " in tagged
        assert "1 corrected" in learn("ham", [tagged])
        assert b"X-Spam-Flag: NO" in deliver(spam[0])
