"""`kws relink`."""

from babel_recipes.cli.commands.options import AudioPaths, IndexFolder


def relink(index: IndexFolder, audio: AudioPaths) -> None:
    """Tell an index where its audio now is. No system is needed, and nothing is recognised."""
    from babel_recipes.events import counted, note_items
    from kws.index import relinking
    from kws.index.editor import IndexEditor
    from kws.index.originals import file_stamp

    editor = IndexEditor(index)
    found = relinking.relink(editor, audio)
    missing = {f"{r.name} ({r.path})" for r in editor.recordings if r.path and not file_stamp(r.path)}
    note_items("recordings whose audio is still missing", sorted(missing), every=True)
    print(f"{index}: found the audio of {counted(len(found), 'recording')}")
