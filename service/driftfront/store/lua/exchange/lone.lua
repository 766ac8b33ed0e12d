-- The usual lone decision or reward (lone.py), in three quarters of the time. It writes and replies
-- just as the parts after it would, and leaves anything unusual to them, having written nothing.
-- Reads: the head, the rules and the decision's record. Sets: META and one stream.
local function serve_alone()
  local known_head, stamp, max_pending, is_lone = read('<c48c8dB', ARGV[1], 25)
  if is_lone == 0 or known_head ~= sub(stored_head, 1, 48) then return nil end
  local head, rules = read_head(stored_head), read_rules(stored_rules)
  advance_clock(head, ARGV[1])
  if head.next_close <= head.clock or has_idled_out(head, rules) then return nil end

  local opened, learned, body, tail, fields = 0, 0, nil, '', nil
  if ARGV[4] then
    local field, choice, name = ARGV[4], ARGV[5], windows_queue(rules.window)
    local stored, deadline = call('HMGET', META, field, name), head.clock + rules.window
    local pending = head.selected - head.learned - head.expired - head.cancelled
    if stored[1] or pending >= max_pending or deadline < head.next_close then return nil end
    local record = pack(PENDING, 'p', head.wall, head.selected, choice, deadline)
      .. sub(choice, CHOICE_SIZE + 1)
    fields = {'HSET', META, 'head', '', field, record, name,
      with_item(name, stored[2], deadline, field)}
    opened, body = 1, sub(choice, 1, 5)
    head.selected, head.draws = head.selected + 1, head.draws + 1
  else
    local field, values = ARGV[2], ARGV[3]
    if not rules.learns_at_once or string.find(values, MISSING, 1, true) then return nil end
    local record = call('HGET', META, field)
    if not record or sub(record, 1, 1) ~= 'p' then return nil end
    body = 'L' .. sub(record, 2, RECORD_SIZE) .. values
    tail = sub(record, RECORD_SIZE + DEADLINE_SIZE + 1)
    fields = {'HSET', META, 'head', '', field, body}
    learned, head.learned, head.logged = 1, head.learned + 1, head.logged + 1
  end
  head.work = head.work + WORK_OF_AN_ENTRY + 1 + #tail / 32
  if head.work >= head.snapshot_due_at then return nil end
  if not redis.acl_check_cmd('HSET', META, 'head', '') then return nil end  -- as `commit` does

  head.stamp, head.position, head.used_at = stamp, head.position + 1, head.clock
  local entry = pack(ENTRY, stamp, head.position, head.wall, opened, learned, 0, 0) .. body .. tail
  fields[4] = packed_head(head)
  call('XADD', learned == 1 and SETTLED or RECENT, entry_id(head.logged, head.position),
    'e', entry, 'd', ARGV[2])
  call(unpack(fields))
  return pack(OUTCOME, fields[4], 1, 0, 0, head.wall, -1, opened, learned, 0, opened, learned,
    0, 0, 0) .. (opened == 1 and 'n' or 'L') .. entry
end

do
  local answer = format == FORMAT and serve_alone()
  if answer then return answer end
end
