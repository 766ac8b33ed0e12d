-- Opens decisions one request at a time, where an id may be in use, a unit may have its arms
-- already, or there may be no room. open_decisions.lua calls it, and explains the answers.
-- Reads: units, and the records of their decisions. Sets: units, and records through `open`.
-- Defines: open_requests, which returns the answers and the fields opened, each joined.
--
-- A request is its size and its kind: i independent decisions, s a slate, or u those of a unit,
-- followed by the unit's digest and the arms that it may keep.
local function open_requests(requests, fields, stored, room, deadline, choices, choice_tails, open)
  local HOLDOUT, STICKY, RETURNING = 2, 4, 8
  local answers, opened_fields = {}, {}

  local function existing(index)
    local record = changed[fields[index]]
    if record == nil then return stored[index] end
    return record
  end

  local function open_at(index, choice, digest)
    answers[index], opened_fields[#opened_fields + 1] = 'n', fields[index]
    return open(fields[index], choice, (choice_tails[index] or '') .. (digest or ''))
  end

  local function give(index, field, record)
    -- Someone wants this decision after all.
    if sub(record, 1, 1) == 'u' then set(field, 'p' .. sub(record, 2)) end
    answers[index] = 'r'
    evidence[#evidence + 1] = field
    add_evidence(record)
  end

  local function refuse(first, last)
    for index = first, last do answers[index] = 'f' end
  end

  local function open_independent(first, last)
    local needed = 0
    for index = first, last do needed = needed + (existing(index) and 0 or 1) end
    local fits = needed == 0 or #opened_fields + needed <= room
    if not fits then refuse(first, last) end
    for index = first, last do
      local record = existing(index)
      if fits and record then
        give(index, fields[index], record)
      elseif fits then
        open_at(index, choices[index])
      end
    end
  end

  -- `allowed` is the ids of the arms that may be played, or '' for all there ever were.
  local function may_keep(unit, size, allowed)
    if #unit.arms ~= size then return false end
    for _, arm in ipairs(allowed == '' and {} or unit.arms) do
      local at = 0
      repeat at = string.find(allowed, arm, at + 1, true) until not at or at % 4 == 1
      if not at then return false end
    end
    return true
  end

  local function pending_records(unit)
    local records, any_pending = {}, false
    for index = 1, #unit.fields do
      records[index] = unit_record(unit, index)
      if not records[index] then return nil end
      any_pending = any_pending or string.find(records[index], '^[pur]')
    end
    return any_pending and records
  end

  -- A slate, or a unit's decision: it is repeated whole, kept whole or drawn whole.
  local function open_together(first, last, digest, allowed)
    local size, drawn, repeats = last - first + 1, {unpack(choices, first, last)}, false
    for index = first, last do repeats = repeats or existing(index) end
    if repeats then
      for index = first, last do
        local record = existing(index)
        if record then give(index, fields[index], record) else answers[index] = 'x' end
      end
      return
    end

    local unit = digest and find_unit(digest)
    local known = is_present(unit) and unit
    local keeps = known and may_keep(known, size, allowed)
    local records = keeps and pending_records(known)
    if records then
      for at = 1, size do give(first + at - 1, known.fields[at], records[at]) end
      known.visited = now
      return save_unit(digest, known)
    end
    if #opened_fields + size > room then return refuse(first, last) end

    local sticks = keeps and now < known.visited + rules.sticky
    local side = sticks and known.side or bit.band(string.byte(drawn[1], 5), HOLDOUT)
    local kept_arms = sticks and known.arms
    if unit then give_way(unit, digest, deadline) end
    unit = unit or {remembered = 0, arms = {}, fields = {}, earlier = {}, events = ''}
    unit.visited, unit.deadline, unit.side = now, deadline, side
    for at, choice in ipairs(drawn) do
      local index, arm, flags, probability = first + at - 1, read('<c4Bd', choice)
      if known then flags = flags + RETURNING end
      if sticks then
        arm, probability = kept_arms[at], 1
        flags = flags - bit.band(flags, HOLDOUT) + STICKY + (rules.has_holdout and side or 0)
      end
      choice = pack('<c4Bd', arm, flags, probability) .. sub(choice, 14)
      local record = open_at(index, choice, digest)
      if sticks then give(index, fields[index], record) end
      unit.arms[at], unit.fields[at] = arm, fields[index]
    end
    if digest then save_unit(digest, unit) end
  end

  local last, at = 0, 1
  while last < #fields do
    local first, size, kind, digest, allowed = last + 1, 0, '', nil, nil
    size, kind, at = read('<Hc1', requests, at)
    if kind == 'u' then digest, allowed, at = read('<c12Hc0', requests, at) end
    last = last + size
    if kind == 'i' then
      open_independent(first, last)
    else
      open_together(first, last, digest, allowed)
    end
  end
  return concat(answers), concat(opened_fields)
end
