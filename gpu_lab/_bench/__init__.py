"""Timing operations: `bench`, `sweep`, `report` and `doctor`.

    subject + picture --twin--> Case --verify, measure--> Rows --> findings, tables, charts

`api` has the public functions, and imports the rest only when one is called.
"""
