"""One account's bills, from its files and options; workpapers; and worked examples."""
