(* BandSums. The level keeps a row's weights within its grid, and spreading one over two bands lengthens nothing. *)
From Coq Require Import Reals ZArith List Bool Lra Lia Psatz.
From Flocq Require Import Core BinarySingleNaN.
From Privmean Require Import Binary64 Queries lemmas.Rounding lemmas.Lists.
Import ListNotations.
Open Scope Z_scope.

Lemma root_of_share whole n : 0 <= whole <= 2 ^ 52 -> 0 <= n ->
  let r := integer_root (whole / n) in 0 <= r /\ n * (r * r) <= whole.
Proof.
  intros Whole N. assert (0 <= whole / n <= whole /\ n * (whole / n) <= whole) as [Range Part].
  { destruct (Z.eq_dec n 0) as [->|]; [rewrite Zdiv_0_r; lia | Z.div_mod_to_equations; nia]. }
  unfold integer_root. rewrite root_truncates by lia. destruct (Z.sqrt_spec (whole / n)) as [Low _]; [lia|].
  split; [apply Z.sqrt_nonneg | nia].
Qed.

(** * The level *)

Definition cut_length2 (level : Z) (weights : list Z) := sum_over (fun w => Z.min w level * Z.min w level) weights.

Lemma raise_level_fits grid weights : 0 <= grid <= SUM_GRID -> (forall w, In w weights -> 0 <= w) ->
  forall rounds level, 0 <= level /\ cut_length2 level weights <= grid * grid ->
  let raised := raise_level rounds grid weights level in 0 <= raised /\ cut_length2 raised weights <= grid * grid.
Proof.
  intros Grid Pos. induction rounds as [|rounds IH]; intros level [Level Fits]; cbn [raise_level]; [easy|].
  set (below := sum_over _ weights). set (above := count_if _ weights). destruct (_ =? level); [easy|]. apply IH.
  assert (0 <= below) by (apply sum_over_nonneg; intro w; destruct (w <=? level); nia).
  assert (below <= cut_length2 level weights) by (apply sum_over_le; intros w _; destruct (Z.leb_spec w level); nia).
  destruct (root_of_share (grid * grid - below) above) as [Higher Shared];
    [unfold SUM_GRID in *; nia | apply count_if_nonneg|].
  set (higher := integer_root _) in *. split; [easy|]. transitivity (below + higher * higher * above); [|lia].
  unfold below, above, count_if. rewrite <- sum_over_linear. apply sum_over_le. intros w W%Pos.
  destruct (Z.leb_spec w level), (Z.ltb_spec level w); cbn [Z.b2z]; nia.
Qed.

Lemma level_fits grid weights : 0 <= grid <= SUM_GRID -> (forall w, In w weights -> 0 <= w) ->
  let level := level_of grid weights in 0 <= level /\ cut_length2 level weights <= grid * grid.
Proof.
  intros Grid Pos. unfold level_of.
  destruct (Z.leb_spec (sum_over (fun w => w * w) weights) (grid * grid)) as [Short|_].
  - split; [easy|]. rewrite <- Short. apply sum_over_le. intros w W%Pos. nia.
  - apply raise_level_fits; try easy. split; [easy|]. transitivity (sum_over (fun _ => 0) weights).
    + apply sum_over_le. intros w W%Pos. nia.
    + rewrite sum_over_const. nia.
Qed.

(** * One term *)

Lemma size_nonneg q group grid r p a : 0 <= grid <= SUM_GRID -> 0 <= size_of (term_of q group grid r p a).
Proof.
  unfold SUM_GRID. intro Grid. cbn [term_of size_of]. set (size := if less _ LARGEST_SIZE then _ else _).
  assert (Pos : (0 <= value size)%R).
  { unfold size. destruct (less _ LARGEST_SIZE).
    - apply multiply_nonneg; [unfold value, magnitude; rewrite B2R_Babs; apply Rabs_pos|].
      destruct (of_Z_is grid) as [_ ->]; [|apply IZR_le]; lia.
    - unfold value. rewrite <- SF2R_B2SF. set (largest := B2SF _). vm_compute in largest. now apply F2R_ge_0. }
  pose proof (nearest_integer_near size). enough (-1 < nearest_integer size) by lia. apply lt_IZR. lra.
Qed.

Lemma find_band_range level room : forall start size band rest, level <= size ->
  find_band room start level size = Some (band, rest) -> level <= rest < 2 * level.
Proof.
  induction room as [|room IH]; intros start size band rest Large; cbn [find_band]; [easy|].
  destruct (Z.ltb_spec size (2 * level)); [now intros [= _ <-]|]. apply IH. Z.div_mod_to_equations. lia.
Qed.

Lemma spread_is_short q grid level t : 0 <= level -> 0 <= weight grid t ->
  let '(_, here, next) := spread q grid level t in
  0 <= here /\ 0 <= next /\ here * here + next * next <= Z.min (weight grid t) level * Z.min (weight grid t) level.
Proof.
  intros Level Weight. unfold spread. destruct (Z.leb_spec (weight grid t) level) as [Below|Above]; [nia|].
  rewrite Z.min_r by lia. destruct (level =? 0); [nia|]. destruct find_band as [[band size]|] eqn:Found; [|nia].
  apply find_band_range in Found; [|unfold weight in Above; lia].
  assert (0 <= 5 * ((size - level) / 5) <= level) by (Z.div_mod_to_equations; lia). nia.
Qed.

Lemma term_vector_length q grid level t : length (term_vector q grid level t) = (2 * bands q)%nat.
Proof. unfold term_vector. destruct spread as [[]]. destruct (_ && _); apply two_at_length. Qed.

Lemma term_vector_is_short q grid level t : 0 <= level -> 0 <= weight grid t ->
  length2 (term_vector q grid level t) <= Z.min (weight grid t) level * Z.min (weight grid t) level /\
  (is_signed q = false -> Forall (Z.le 0) (term_vector q grid level t)).
Proof.
  intros Level Weight. pose proof (spread_is_short q grid level t Level Weight) as Short. unfold term_vector.
  destruct spread as [[band here] next]. split.
  - destruct (_ && _); rewrite two_at_length2; lia.
  - intros ->. now apply two_at_nonneg.
Qed.

(** * One row *)

Lemma parameters q : fits (BandSums q) = true -> 0 <= count q <= SUM_GRID /\ 0 <= cell q <= 2 * SUM_GRID /\ 1 <= cap q.
Proof. cbn [fits]. rewrite !andb_true_iff, !Z.leb_le. lia. Qed.

Section Line.
Variables (q : band_sums) (grid : Z).
Hypothesis accepted : fits (BandSums q) = true.
Hypothesis grid_range : 0 <= grid <= SUM_GRID.
Let counted := grid * count q / SUM_GRID.
Let marked := grid * cell q / SUM_GRID.

Lemma scaled_weights : 0 <= SUM_GRID * counted <= grid * count q /\ 0 <= SUM_GRID * marked <= grid * cell q.
Proof.
  pose proof (parameters q accepted). assert (0 <= grid * count q /\ 0 <= grid * cell q) by nia.
  unfold counted, marked. change SUM_GRID with 67108864. Z.div_mod_to_equations. lia.
Qed.

Inductive line_shape : list Z -> Prop :=
| Empty n : line_shape (repeat 0 n)
| Filled weights (is_apart : bool) (has : nat -> bool) :
    length weights = (length (powers q) * entries q * (2 * bands q))%nat -> length2 weights <= grid * grid ->
    (is_signed q = false -> Forall (Z.le 0) weights /\ is_apart = false) ->
    line_shape (weights ++ (if is_apart then [0; counted] else [counted; 0]) ++
                map (fun column => if has column then marked else 0) (counted_columns q)).

Lemma line_has_its_shape group r : line_shape (line q group grid r).
Proof.
  unfold line. destruct (usable r) as [row|]; [|constructor]. set (terms := flat_map _ (seq 0 (length _))).
  assert (Weights : forall t, In t terms -> 0 <= weight grid t).
  { intros t (p & _ & (a & <- & _)%in_map_iff)%in_flat_map. pose proof (size_nonneg q group grid row p a).
    unfold weight. lia. }
  destruct (level_fits grid (map (weight grid) terms) grid_range) as [Level Fits].
  { intros w (t & <- & T)%in_map_iff. auto. }
  apply (Filled _ _ (fun column => finite (cell_of row column))).
  - rewrite (flat_map_length_const _ _ _ (term_vector_length _ _ _)). unfold terms.
    rewrite (flat_map_length_const _ (entries q)), seq_length; [easy|]. intro. now rewrite map_length, seq_length.
  - rewrite <- Fits, length2_flat_map. unfold cut_length2. rewrite sum_over_map. apply sum_over_le. intros t T.
    apply term_vector_is_short; auto.
  - intro Unsigned. split; [|now rewrite Unsigned]. apply Forall_flat_map, Forall_forall. intros t T.
    apply term_vector_is_short; auto.
Qed.

Lemma marks_le f : (forall column, f column <= marked * marked) ->
  sum_over f (counted_columns q) <= Z.of_nat (length (columns q)) * (marked * marked).
Proof.
  intro Le. rewrite <- sum_over_const. unfold counted_columns.
  destruct (cell q =? 0); [apply sum_over_nonneg; nia | now apply sum_over_le].
Qed.

Lemma line_length2 v : line_shape v ->
  length2 v <= grid * grid + counted * counted + Z.of_nat (length (columns q)) * (marked * marked).
Proof.
  intros [n|weights is_apart has _ Short _]; [rewrite length2_zeros; nia|].
  rewrite !length2_app, length2_map, marks_le by (intro column; destruct (has column); nia).
  unfold length2 at 2. destruct is_apart; cbn [dot]; lia.
Qed.

Lemma line_is_short v : line_shape v -> SUM_GRID * SUM_GRID * length2 v <= grid * grid * squared_length (BandSums q).
Proof.
  intros Short%line_length2. pose proof scaled_weights as [Counted Marked]. cbn [squared_length].
  assert (SUM_GRID * counted * (SUM_GRID * counted) <= grid * count q * (grid * count q))
    by now apply Z.square_le_mono_nonneg.
  assert (Marks : SUM_GRID * marked * (SUM_GRID * marked) <= grid * cell q * (grid * cell q))
    by now apply Z.square_le_mono_nonneg.
  apply (Z.mul_le_mono_nonneg_l _ _ (Z.of_nat (length (columns q)))) in Marks; [|lia].
  change SUM_GRID with 67108864 in *. lia.
Qed.

Lemma small_weights : 0 <= counted <= SUM_GRID /\ 0 <= marked <= cell q.
Proof. pose proof scaled_weights. pose proof (parameters q accepted). change SUM_GRID with 67108864 in *. nia. Qed.

Lemma line_entries v : line_shape v -> Forall (fun x => Z.abs x <= 2 ^ 27) v.
Proof.
  pose proof small_weights. pose proof (parameters q accepted). change SUM_GRID with 67108864 in *.
  intros [n|weights is_apart has _ Short _]; [now apply zeros_are|]. rewrite !Forall_app. repeat split.
  - apply entries_le; nia.
  - destruct is_apart; repeat constructor; lia.
  - apply Forall_map, Forall_forall. intros column _. destruct (has column); lia.
Qed.

(* Unsigned weights have no negative inner product, and two usable rows have the same counts. *)
Lemma lines_are_near v w : is_signed q = false -> line_shape v -> line_shape w ->
  distance2 v w <= 2 * SUM_GRID ^ 2 + Z.of_nat (length (columns q)) * cell q ^ 2.
Proof.
  intros Unsigned V W. pose proof small_weights.
  assert (grid * grid <= SUM_GRID ^ 2 /\ counted * counted <= SUM_GRID ^ 2 /\ marked * marked <= cell q ^ 2)
    as (? & ? & Marks) by nia.
  apply (Z.mul_le_mono_nonneg_l _ _ (Z.of_nat (length (columns q)))) in Marks; [|lia].
  pose proof (line_length2 v V). pose proof (line_length2 w W).
  destruct V as [n|a ? has Size Short [Pos ->]%(fun f => f Unsigned)]; [rewrite (proj2 (distance2_zeros _ _)); lia|].
  destruct W as [n|b ? has' Size' Short' [Pos' ->]%(fun f => f Unsigned)];
    [rewrite (proj1 (distance2_zeros _ _)); lia|].
  rewrite !distance2_app, distance2_map, marks_le
    by (congruence || intro column; destruct (has column), (has' column); nia).
  pose proof (dot_nonneg a b Pos Pos'). unfold distance2. fold (length2 [counted; 0]). lia.
Qed.
End Line.

(** * One unit *)

Lemma grid_is_shared q unit : fits (BandSums q) = true ->
  0 <= grid_of q unit <= SUM_GRID /\ parts_of q unit * (grid_of q unit * grid_of q unit) <= SUM_GRID * SUM_GRID.
Proof.
  intro Fits. destruct (parameters q Fits) as (_ & _ & Cap).
  destruct (root_of_share (SUM_GRID ^ 2) (Z.max (parts_of q unit) (cap q))) as [Pos Shared]; [easy | lia|].
  fold (grid_of q unit) in *. change SUM_GRID with 67108864 in *. nia.
Qed.

Theorem band_sums_length q unit :
  fits (BandSums q) = true -> length2 (vector_of (BandSums q) unit) <= squared_length (BandSums q).
Proof.
  intro Fits. destruct (grid_is_shared q unit Fits) as [Grid Shared]. cbn [vector_of].
  set (grid := grid_of q unit) in *.
  assert (Declared : 0 <= squared_length (BandSums q)) by (cbn [squared_length]; nia).
  enough (SUM_GRID * SUM_GRID * length2 (flat_map (fun g => line q g grid (part unit g)) (seq 0 (lines q))) <=
          parts_of q unit * (grid * grid) * squared_length (BandSums q)) by (change SUM_GRID with 67108864 in *; nia).
  unfold parts_of, count_if. clear Shared. induction (seq 0 (lines q)) as [|g groups IH]; [easy|].
  cbn [flat_map]. rewrite length2_app, sum_over_cons. destruct (part unit g) as [r|]; cbn [Z.b2z].
  - pose proof (line_is_short q grid Fits Grid _ (line_has_its_shape q grid Grid g (Some r))). lia.
  - unfold line at 1. cbn [usable]. rewrite length2_zeros. lia.
Qed.

Theorem band_sums_distance q a b : fits (BandSums q) = true ->
  distance2 (vector_of (BandSums q) a) (vector_of (BandSums q) b) <= squared_distance (BandSums q).
Proof.
  intro Fits. cbn [squared_distance]. destruct (_ || _) eqn:Plain.
  { rewrite distance2_le. pose proof (band_sums_length q a Fits). pose proof (band_sums_length q b Fits). lia. }
  apply orb_false_iff in Plain as [Unsigned Lines%Nat.ltb_ge].
  destruct (parameters q Fits) as (_ & _ & Cap). cbn [vector_of].
  assert (Grids : grid_of q a = grid_of q b).
  { enough (Few : forall unit, parts_of q unit <= cap q) by (unfold grid_of; now rewrite !Z.max_r).
    intro unit. unfold parts_of. destruct (lines q) as [|[|]]; [| |lia]; cbn; [|destruct part; cbn]; lia. }
  rewrite Grids. destruct (grid_is_shared q b Fits) as [Grid _].
  destruct (lines q) as [|[|]]; [change (distance2 _ _) with 0; nia | | lia]. cbn [seq flat_map]. rewrite !app_nil_r.
  apply (lines_are_near q (grid_of q b)); auto using line_has_its_shape.
Qed.

Theorem band_sums_entries q unit :
  fits (BandSums q) = true -> Forall (fun x => Z.abs x <= 2 ^ 27) (vector_of (BandSums q) unit).
Proof.
  intro Fits. destruct (grid_is_shared q unit Fits) as [Grid _]. apply Forall_flat_map, Forall_forall. intros g _.
  apply (line_entries q (grid_of q unit)); auto using line_has_its_shape.
Qed.
