"""Records that were pasted from a page or a chat."""


def test_the_closing_fence_of_a_markdown_block_is_no_record(cli, write):
    plain = "xray,smoke\nyes,no\nno,no\n"
    fenced, bare = (
        cli("batch", "asia", write(text, "in.csv"), "-t", "lung") for text in (f"```csv\n{plain}```\n", plain)
    )
    assert (fenced.status, fenced.out) == (0, bare.out)
