from inspector.render.lines import fit_label


def test_a_narrow_label_keeps_its_as_number_whole():
    forms = [fit_label("AS202022 +6 key 897e96", width).strip() for width in (22, 19, 15, 12, 8)]
    assert forms == ["AS202022 +6 key 897e96", "AS202022 key 897e96", "AS202022 897e96", "AS202022 897", "AS202022"]
