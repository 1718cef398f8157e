"""Each plot and table, described once as data. The window and the report only draw them."""
