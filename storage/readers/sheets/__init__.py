"""Desk sheets: `blocks` finds a table, `layout` its shape, `unpivot` its quotes; `entries` reads them."""
