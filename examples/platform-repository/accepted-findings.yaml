# The findings that drift.yml accepts. Save this at the repository's root. An entry looks like this:
#
# - finding: <the ID that audit prints>
#   reason: The data team manages this rule with Terraform.
#   until: 2027-03-31
