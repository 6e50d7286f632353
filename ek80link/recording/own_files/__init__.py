"""Copies the EK80's own files into the recording folder, byte for byte.

`archiver` has a thread of its own, which lists the EK80's folder and brings each copy up to date, the oldest
first. It holds nothing of the recorder's while it touches that folder, so a share that hangs stops only it.

Nobody says when the EK80 has closed a file. A copy (`copies`) is a `.part` while its original grows. Once
that has stood still, the two are compared from end to end, and the copy is named and entered in the manifest.
If the original then grows after all, the copy becomes a `.part` again. If it is replaced, the earlier copy is
kept under another name. `done` remembers what needs no copy, since users move the copies away.

The newest original counts as still after 15 s. The share is read up to three times over. After a kill, a copy
resumes. Files that were there before the first start are left alone unless they grow.
"""
