"""A small planted index of real audio files, and a server for it."""

import json
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from threading import Thread
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import numpy as np
import soundfile

from babel_recipes.web.access.roles import Role
from babel_recipes.web.access.users import UserStore
from babel_recipes.web.server import PageServer
from babel_recipes.web.service import IndexService
from kws.audio.files import audio_info
from kws.index.index import Index
from kws.index.writer import IndexWriter
from kws.io.store import file_digest
from kws.postings.packed import pack
from tests.kws.index.archive import transcribed
from tests.kws.search.planted import WORDS, recording, writer

MARKUP_WORD = "<svg/onload=document.title=1>"  # a tag, which is one word
MARKUP_FILE = "<img src=x onerror=alert(1)> & 'ñ' #%"
TONED = "ŋɔ̃́ɛ̱̀"
HEBREW = ["אחת", "שתיים", "שלוש"]
VOCABULARY = [*WORDS, MARKUP_WORD, TONED, *HEBREW]
RATE = 16_000
PASSWORD = "el río está seco"

SPOKEN = {
    "market": [
        *((100, "<sil>"), (50, "mar"), (50, {"río": 0.9, "mar": 0.1}), (50, "seco")),
        *((50, {"río": 0.2, "seco": 0.8}), *((50, word) for word in HEBREW), (50, TONED)),
    ],
    MARKUP_FILE: [(50, "seco"), (50, MARKUP_WORD), (50, {"río": 0.6, "mar": 0.4}), (50, MARKUP_WORD)],
    "list": [(20, "nunca")] * 25,
}


def tones(seconds, lowest=200, rate=RATE):
    """The pitch rises by 100 Hz each second, so that a clip shows where it is from."""
    time = np.arange(round(seconds * rate)) / rate
    return 0.5 * np.sin(2 * np.pi * (lowest + 100 * np.floor(time)) * time)


def indexed(path, *slots, channel=1):
    facts = {"channel": channel, "seconds": audio_info(path).seconds, "digest": file_digest(path)}
    entry, contents = recording(path.stem, *slots, vocabulary=VOCABULARY, **facts)
    return entry._replace(path=str(path)), contents


def add(index, *recordings):
    writer(index, vocabulary=VOCABULARY).add(recordings)


def plant(folder):
    (folder / "audio").mkdir()
    paths = {name: folder / "audio" / f"{name}.wav" for name in SPOKEN}
    for number, path in enumerate(paths.values()):
        soundfile.write(path, tones(6, 200 + 10 * number), RATE)
    add(folder / "index", *(indexed(path, *SPOKEN[name]) for name, path in paths.items()))
    return folder / "index"


class Answer(NamedTuple):
    status: int
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Client(NamedTuple):
    url: str
    credentials: tuple = ()  # headers

    def send(self, method, target, body=None, headers=None):
        with closing(HTTPConnection(urlsplit(self.url).netloc, timeout=60)) as connection:
            connection.request(method, target, body, dict(self.credentials) | (headers or {}))
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())

    def get(self, route, **parameters):
        return self.send("GET", f"/api/{route}?{urlencode(parameters, doseq=True)}")

    def post(self, route, **content):
        return self.send("POST", f"/api/{route}", json.dumps(content), {"Content-Type": "application/json"})

    def upload(self, route, content, **parameters):
        kind = {"Content-Type": "application/octet-stream"}
        return self.send("POST", f"/api/{route}?{urlencode(parameters)}", content, kind)

    def signed_in(self, name, password=PASSWORD):
        answer = self.post("sign-in", name=name, password=password)
        assert answer.status == 200, answer.body
        return Client(self.url, (("Cookie", answer.headers["Set-Cookie"].partition(";")[0]),))

    def bearing(self, token):
        return Client(self.url, (("Authorization", f"Bearer {token}"),))

    def hits(self, term, **parameters):
        return self.get("search", q=term, **parameters).json["hits"]

    def mark(self, hit, verdict, **headers):
        body = json.dumps(hit | {"verdict": verdict})
        return self.send("POST", "/api/verdicts", body, {"Content-Type": "application/json", **headers})

    def verdicts(self, term):
        return [hit["verdict"] for hit in self.hits(term)]


@contextmanager
def serving(index, verdicts=None):
    """`index` is a folder, or else what a server takes."""
    served = IndexService.of_index(index, verdicts) if isinstance(index, Path) else index
    server = PageServer(served, "127.0.0.1", 0)
    thread = Thread(target=server.run)
    thread.start()
    try:
        yield Client(server.url)
    finally:
        server.stop()
        thread.join()


def add_users(index):
    for name, role in ("Ada", Role.ADMIN), ("Edi", Role.EDITOR), ("Eva", Role.EDITOR), ("Gus", Role.GUEST):
        UserStore(index).add(name, role, PASSWORD)
    return index


def describe(index):
    """Give the planted index metadata, and a transcribed recording of two people."""
    path = index.with_name("audio") / "talk.wav"
    soundfile.write(path, tones(6, 900), RATE)
    cells = transcribed((0, 2, "Ana", "río azul", "<b>blue</b> river"))
    cells["turns"], cells["confidence"] = (
        np.array([(0, 200, 0), (200, 600, 1)], np.int32),
        np.ones(1, np.float32),
    )
    shard = pack(*indexed(path, (300, "<sil>"), (50, {"río": 0.05, "mar": 0.95})), cells=cells)
    IndexWriter.add(writer(index, vocabulary=VOCABULARY), [shard])
    (table := index.with_name("table.csv")).write_text(
        'file,year,place\nmarket,2019,"Loma, alta"\ntalk,2021,Río\n', "utf-8"
    )
    Index.open(index).add_metadata(table)
    return index
