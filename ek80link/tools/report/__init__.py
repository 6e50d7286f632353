"""What a folder of recordings holds, for the chief scientist and the archive.

The figures come from the files. The journal gives the causes, and is itself checked against the files.

- `summary` reads one file, once, and `cache` keeps the result until the file changes. All in it bears
  a time, so a corrected transect or another `--start` reads again only the files that it cuts.
- `account` reads the journal. `clock` puts its times onto the sounder's clock, which the whole report uses.
- `build` passes the summaries one at a time through `survey.coverage`, `tally`, `contents` and
  `disagreements`, so memory grows with the gaps and changes and not with the pings.
- `gaps` settles which holes between pings are gaps and why, and `checks` verifies the files.
- `model` is the result, and is the JSON field for field. `page` shows it, with `charts` and `overview`.
"""
