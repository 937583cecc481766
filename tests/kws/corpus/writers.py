"""Annotation files, as ELAN and Praat write them. A tier is a list of (start, end, text)."""

from xml.sax.saxutils import escape, quoteattr


def textgrid(tiers, long=True):
    def field(label, value):
        value = '"' + value.replace('"', '""') + '"' if isinstance(value, str) else value
        return f"{label} = {value} " if long else str(value)

    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", field("xmin", 0), field("xmax", 99)]
    lines += ["tiers? <exists>" if long else "<exists>", field("size", len(tiers)), *["item []:"] * long]
    for number, (name, items) in enumerate(tiers.items(), 1):
        lines += [*[f"item [{number}]:"] * long, field("class", "IntervalTier"), field("name", name)]
        lines += [field("xmin", 0), field("xmax", 99), field("intervals: size", len(items))]
        for count, (start, end, text) in enumerate(items, 1):
            lines += [f"intervals [{count}]:"] * long
            lines += [field("xmin", start), field("xmax", end), field("text", text)]
    return "\n".join(lines) + "\n"


def eaf(tiers, media="", origin=0, **attributes):
    """`attributes[name]` are a tier's own. One with a PARENT_REF is a list of texts, one for each parent."""
    slots, body = [], []
    for name, items in tiers.items():
        own = attributes.get(name, {})
        body.append(
            f"<TIER TIER_ID={quoteattr(name)} {' '.join(f'{k}={quoteattr(v)}' for k, v in own.items())}>"
        )
        for number, item in enumerate(items):
            if "PARENT_REF" in own:
                kind, text, place = "REF", item, f'ANNOTATION_REF="{own["PARENT_REF"]}{number}"'
            else:
                kind, text = "ALIGNABLE", item[2]
                place = f'TIME_SLOT_REF1="t{len(slots)}" TIME_SLOT_REF2="t{len(slots) + 1}"'
                slots += ["" if time is None else f'TIME_VALUE="{round(1000 * time)}"' for time in item[:2]]
            body.append(
                f'<ANNOTATION><{kind}_ANNOTATION ANNOTATION_ID="{name}{number}" {place}>'
                f"<ANNOTATION_VALUE>{escape(text)}</ANNOTATION_VALUE></{kind}_ANNOTATION></ANNOTATION>"
            )
        body.append("</TIER>")
    order = "".join(f'<TIME_SLOT TIME_SLOT_ID="t{number}" {value}/>' for number, value in enumerate(slots))
    header = f'<HEADER><MEDIA_DESCRIPTOR MEDIA_URL={quoteattr(media)} TIME_ORIGIN="{origin}"/></HEADER>'
    start = ['<?xml version="1.0" encoding="UTF-8"?>', "<ANNOTATION_DOCUMENT>", header]
    return "\n".join([*start, f"<TIME_ORDER>{order}</TIME_ORDER>", *body, "</ANNOTATION_DOCUMENT>\n"])
