(* The ledger's queries as functions that Coq can run: fast/clipped/ledger/queries.py and kernels.py, a unit at a time.
   The tests hold both implementations to the vectors that Coq computes from this file. *)
From Coq Require Import ZArith List Bool.
From Privmean Require Import Binary64.
Import ListNotations.
Open Scope Z_scope.

(** * What a query reads *)

(* The cells are those left after the bounds. The image under the query's frame may be any floats at all. *)
Record row := { cells : list float; image : list float; keep : bool }.

(* A unit's row in the table of units, if it has one, and its row in each group. Without groups that is group 0. *)
Record rows := { lead : option row; stated_parts : Z; part : nat -> option row }.
Definition no_rows : rows := {| lead := None; stated_parts := 0; part := fun _ => None |}.

Definition is_usable (r : row) : bool := if keep r then existsb finite (cells r) else forallb finite (cells r).
Definition usable (r : option row) : option row :=
  match r with Some r => if is_usable r then Some r else None | _ => None end.
Definition entry (r : row) (a : nat) : float := nth a (image r) (of_Z 0).
Definition cell_of (r : row) (column : nat) : float := nth column (cells r) nan.

(** * Vectors *)

Definition sum_over {A} (f : A -> Z) (l : list A) : Z := fold_right (fun x rest => f x + rest) 0 l.
Definition count_if {A} (p : A -> bool) (l : list A) : Z := sum_over (fun x => Z.b2z (p x)) l.

(* n integers, which are 0 except for [first] at [place] and [second] at [other]. *)
Definition two_at (n place : nat) (first : Z) (other : nat) (second : Z) : list Z :=
  map (fun i => if (i =? place)%nat then first else if (i =? other)%nat then second else 0) (seq 0 n).
Definition one_at (n : nat) (place : Z) : list Z := two_at n (Z.to_nat place) 1 0 0.

(** * PartCounts and CellCounts *)

Definition PART_CELLS : nat := 22.
Definition part_counts (unit : rows) : list Z :=
  let place := count_if (fun c => 2 ^ Z.of_nat c <? stated_parts unit ^ 2) (seq 0 (PART_CELLS - 1)) in
  match lead unit with
  | Some r => if existsb finite (cells r) then one_at PART_CELLS place else repeat 0 PART_CELLS
  | None => repeat 0 PART_CELLS
  end.

Record window := { column : nat; shift : Z; first : Z; steps : Z }.
Definition half (w : window) : Z := 2 * steps w + 2.
Definition place_in (w : window) (x : float) : Z :=
  let step := Z.min (Z.max (bits x / 2 ^ shift w - first w) (-1)) (steps w) in
  let outward := Z.min (Z.max (2 * (step + 1) + Z.b2z (negb (bits x mod 2 ^ shift w =? 0))) 1) (half w) in
  half w + if bits x =? 0 then 0 else if less x (of_Z 0) then - outward else outward.
Definition window_counts (r : option row) (w : window) : list Z :=
  let n := Z.to_nat (2 * half w + 1) in
  let x := match usable r with Some r => cell_of r (column w) | None => nan end in
  if finite x then one_at n (place_in w x) ++ [1] else repeat 0 n ++ [0].

(** * ClippedMoments *)

Definition one : float := of_Z 1.
Definition clamp (y : float) : float := if less one y then one else if less y (negate one) then negate one else y.
Definition squared_norm (ys : list float) : float := fold_left (fun s y => add s (multiply y y)) ys (of_Z 0).

(* Each entry pulled in to ±1 and then the whole to length 1, in steps of 1/grid. An image with a NaN gives None. *)
Definition clip (grid : Z) (image : list float) : option (list Z) :=
  let ys := map clamp image in
  let s := squared_norm ys in
  let factor := divide (of_Z grid) (root (if less one s then s else one)) in
  if less s infinity then Some (map (fun y => nearest_integer (multiply y factor)) ys) else None.

Definition MOMENT_GRID : Z := 2 ^ 13.
Definition MOMENT_LAST : Z := 2 ^ 11.
Definition moment_vector (width : nat) (r : option row) : list Z :=
  match match usable r with Some r => clip MOMENT_GRID (map (entry r) (seq 0 width)) | None => None end with
  | Some entries => entries ++ [MOMENT_LAST]
  | None => repeat 0 (S width)
  end.
Definition outer (v w : list Z) : list Z := flat_map (fun x => map (Z.mul x) w) v.

(** * BandSums *)

(* [gain group power entry is_negative], where the powers are numbered by their place in [powers]. *)
Record band_sums := {
  columns : list nat; entries : nat; lines : nat; powers : list Z; gain : nat -> nat -> nat -> bool -> float;
  bands : nat; count : Z; cell : Z; cap : Z; is_signed : bool }.

Definition SUM_GRID : Z := 2 ^ 26.
Definition LARGEST_SIZE : float := scaled 1 200.
Definition integer_root (n : Z) : Z := truncate (root (of_Z n)).
Definition nan_to_num (x : float) : float :=
  let largest := scaled (2 ^ 53 - 1) 971 in
  if finite x then x else if less x one then negate largest else if less one x then largest else of_Z 0.

(* One power of one entry. Its size is a whole float, so halving it and comparing it are done here on integers. *)
Record term := { is_first_power : bool; is_negative : bool; size_of : Z }.
Definition term_of (q : band_sums) (group : nat) (grid : Z) (r : row) (p a : nat) : term :=
  let y := entry r a in
  let is_first := nth p (powers q) 0 =? 1 in
  let gained := multiply (if is_first then y else multiply y y) (nan_to_num (gain q group p a (less y (of_Z 0)))) in
  let size := multiply (magnitude gained) (of_Z grid) in
  Build_term is_first (less y (of_Z 0)) (nearest_integer (if less size LARGEST_SIZE then size else LARGEST_SIZE)).
Definition weight (grid : Z) (t : term) : Z := Z.min (size_of t) (grid + 1).

(* Each round but the last leaves fewer weights above the level, so there are at most as many rounds as weights. *)
Fixpoint raise_level (rounds : nat) (grid : Z) (weights : list Z) (level : Z) : Z :=
  match rounds with
  | O => level
  | S rounds =>
      let left := grid * grid - sum_over (fun w => if w <=? level then w * w else 0) weights in
      let higher := integer_root (left / count_if (fun w => level <? w) weights) in
      if higher =? level then level else raise_level rounds grid weights higher
  end.
Definition level_of (grid : Z) (weights : list Z) : Z :=
  if sum_over (fun w => w * w) weights <=? grid * grid then grid else raise_level (S (length weights)) grid weights 0.

(* The band and the size in it, or None beyond the [room] bands that can hold a size. *)
Fixpoint find_band (room band : nat) (level size : Z) : option (nat * Z) :=
  match room with
  | O => None
  | S room => if size <? 2 * level then Some (band, size) else find_band room (S band) level (size / 2)
  end.

(* A term's band, its weight there, and its weight in the next band. *)
Definition spread (q : band_sums) (grid level : Z) (t : term) : nat * Z * Z :=
  if weight grid t <=? level then (O, weight grid t, 0)
  else if level =? 0 then (O, 0, 0)
  else match find_band (bands q - 2) 0 level (size_of t) with
       | Some (band, size) => let step := (size - level) / 5 in (band, level - step, 3 * step)
       | None => ((bands q - 1)%nat, level, 0)
       end.
Definition term_vector (q : band_sums) (grid level : Z) (t : term) : list Z :=
  let '(band, here, next) := spread q grid level t in
  let place := ((if is_negative t then bands q else 0) + band)%nat in
  if is_signed q && is_first_power t && is_negative t && (band =? 0)%nat
  then two_at (2 * bands q) 0 (- here) (S place) next
  else two_at (2 * bands q) place here (S place) next.

Definition counted_columns (q : band_sums) : list nat := if cell q =? 0 then [] else columns q.
Definition line_size (q : band_sums) : nat :=
  length (powers q) * entries q * (2 * bands q) + (2 + length (counted_columns q)).
Definition line (q : band_sums) (group : nat) (grid : Z) (r : option row) : list Z :=
  match usable r with
  | None => repeat 0 (line_size q)
  | Some r =>
      let terms := flat_map (fun p => map (term_of q group grid r p) (seq 0 (entries q))) (seq 0 (length (powers q))) in
      let level := level_of grid (map (weight grid) terms) in
      let is_apart := is_signed q && existsb (fun t => (0 <? fst (fst (spread q grid level t)))%nat) terms in
      let n := grid * count q / SUM_GRID in
      flat_map (term_vector q grid level) terms ++ (if is_apart then [0; n] else [n; 0]) ++
      map (fun column => if finite (cell_of r column) then grid * cell q / SUM_GRID else 0) (counted_columns q)
  end.

Definition parts_of (q : band_sums) (unit : rows) : Z :=
  count_if (fun group => if part unit group then true else false) (seq 0 (lines q)).
Definition grid_of (q : band_sums) (unit : rows) : Z := integer_root (SUM_GRID ^ 2 / Z.max (parts_of q unit) (cap q)).

(** * The five queries *)

Inductive question :=
| RowCount
| PartCounts
| CellCounts (windows : list window)
| ClippedMoments (width : nat)
| BandSums (q : band_sums).

Definition vector_of (q : question) (unit : rows) : list Z :=
  match q with
  | RowCount => [if lead unit then 1 else 0]
  | PartCounts => part_counts unit
  | CellCounts windows => flat_map (window_counts (lead unit)) windows
  | ClippedMoments width => let v := moment_vector width (lead unit) in outer v v
  | BandSums q => let grid := grid_of q unit in flat_map (fun g => line q g grid (part unit g)) (seq 0 (lines q))
  end.

Definition squared_length (q : question) : Z :=
  match q with
  | RowCount | PartCounts => 1
  | CellCounts windows => 2 * Z.of_nat (length windows)
  | ClippedMoments width => ((MOMENT_GRID + Z.sqrt (Z.of_nat width) + 1) ^ 2 + MOMENT_LAST ^ 2) ^ 2
  | BandSums q => SUM_GRID ^ 2 + count q ^ 2 + Z.of_nat (length (columns q)) * cell q ^ 2
  end.

Definition squared_distance (q : question) : Z :=
  match q with
  | RowCount | CellCounts _ => squared_length q
  | PartCounts | ClippedMoments _ => 2 * squared_length q
  | BandSums b =>
      if is_signed b || (1 <? lines b)%nat then 4 * squared_length q
      else 2 * SUM_GRID ^ 2 + Z.of_nat (length (columns b)) * cell b ^ 2
  end.

(* As much of the ledger's own check as the proofs need. A table has at most 512 columns. *)
Definition fits (q : question) : bool :=
  match q with
  | RowCount | PartCounts => true
  | CellCounts windows => (length windows <=? 512)%nat
  | ClippedMoments width => (width <=? 512)%nat
  | BandSums q =>
      (0 <=? count q) && (count q <=? SUM_GRID) && (0 <=? cell q) && (cell q <=? 2 * SUM_GRID) && (1 <=? cap q)
  end.
