"""Results as tables, CSV, plots and pages.

`layout` and `sweep_layout` decide what a table says, and put that in a `Sheet`. `terminal`,
`markup` and `latex` each draw a sheet in one format. `views` is the way in to all of them.

Names come from users' files, so each format escapes them: none is ever read as markup, as a
formula or as a control code.
"""
