"""Made-up mail to learn from, and short ways to train and ask a judge."""

import random

from proxy.training.retrain import retrain
from proxy.training.trainer import Trainer, sample_of
from tests.support.mails import make_mail

FEW = {"minimum": 5}
WORDS = {
    "work": "agenda budget review minutes draft schedule release patch server report lunch "
    "quarter figures notes deadline project slides summary office question",
    "pills": "cheap pills discount pharmacy bargain guaranteed miracle order offer bonus "
    "exclusive shipping instant amazing lowest prices remedy dosage tablets savings",
    "loans": "inheritance barrister beneficiary transfer million confidential widow consignment "
    "diplomat funds deceased estate percent urgent partner vault trunk gold claim heir",
    "garden": "tulips compost seedlings pruning roses greenhouse mulch harvest tomatoes soil "
    "watering hedge orchard bulbs frost weeds trellis shears lawn blossom",
    "工作": "会议 项目 进度 报告 同事 讨论 安排 文档 测试 版本 周末 午饭 计划 问题 修改 总结",
    "发票": "代开 发票 优惠 税点 公司 联系 电话 广告 运输 建筑 服务 欢迎 合作 验证 付款 经理",
}


def mail_about(topic, number, **fields):
    chance, words = random.Random(f"{topic}{number}"), WORDS[topic].split()
    space = " " if topic.isascii() else ""
    lines = [space.join(chance.choices(words, k=10)) + "." for _ in range(6)]
    usual = {
        "From": f"writer{chance.randrange(1000)}@example.net",
        "Subject": space.join(chance.sample(words, 2)),
        "Message_ID": f"<{chance.getrandbits(48):x}@example.net>",
    }
    return make_mail("\n".join(lines), **usual | fields)


def mails_about(topic, count, start=0, **fields):
    return [mail_about(topic, number, **fields) for number in range(start, start + count)]


async def teach(pipeline, mails, is_spam, kind=None, **options):
    trainer = Trainer(pipeline.site)
    outcomes = await trainer.learn(
        [sample_of(pipeline, raw, is_spam, kind) for raw in mails], **options
    )
    await pipeline.refresh()
    return outcomes


async def train(pipeline, spam=(), ham=()):
    await teach(pipeline, spam, True)
    await teach(pipeline, ham, False)
    await retrain(pipeline.site.store, pipeline.site.settings)
    await pipeline.refresh()
    return pipeline


async def trained_pipeline(make_pipeline, **settings):
    pipeline = await make_pipeline(**{"learn": FEW} | settings)
    return await train(pipeline, mails_about("pills", 12), mails_about("work", 12))


async def assess(pipeline, raw, user=None):
    scan_result = await pipeline.scan(raw, users=[user] if user else None)
    return scan_result.for_user(user)


def reason(assessment, stage):
    return next(each for each in assessment.reasons if each.stage == stage)
