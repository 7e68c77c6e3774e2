(* The counting queries and ClippedMoments, and then all the queries together. *)
From Coq Require Import ZArith List Bool Lia Psatz.
From Privmean Require Import Binary64 Queries Statements.
From Privmean Require Import lemmas.Rounding lemmas.Lists lemmas.Sums lemmas.Clipping lemmas.Bands.
Import ListNotations.
Open Scope Z_scope.

(** * Counts *)

Definition is_tally (v : list Z) := length2 v <= 1 /\ Forall (Z.le 0) v.

Lemma one_at_is_tally n place : is_tally (one_at n place).
Proof. split; [apply two_at_length2 | now apply two_at_nonneg]. Qed.

Lemma zeros_are_tally n : is_tally (repeat 0 n).
Proof. split; [now rewrite length2_zeros | now apply zeros_are]. Qed.

Lemma tallies_are_near v w : is_tally v -> is_tally w -> distance2 v w <= 2.
Proof. intros [V Pos] [W Pos']. pose proof (dot_nonneg v w Pos Pos'). unfold distance2. lia. Qed.

Lemma part_counts_is_tally unit : is_tally (part_counts unit).
Proof. unfold part_counts. destruct lead; [destruct existsb|]; auto using one_at_is_tally, zeros_are_tally. Qed.

Lemma window_counts_length r w : length (window_counts r w) = (Z.to_nat (2 * half w + 1) + 1)%nat.
Proof. unfold window_counts, one_at. destruct finite; now rewrite app_length, ?two_at_length, ?repeat_length. Qed.

Lemma window_counts_short r w : length2 (window_counts r w) <= 2.
Proof.
  unfold window_counts.
  destruct finite; rewrite length2_app; [rewrite (proj1 (one_at_is_tally _ _)) | rewrite length2_zeros]; easy.
Qed.

(* Two cells that are counted differ in the histogram only. *)
Lemma window_counts_near r r' w : distance2 (window_counts r w) (window_counts r' w) <= 2.
Proof.
  unfold window_counts.
  do 2 destruct finite; rewrite distance2_app by (unfold one_at; now rewrite ?two_at_length, ?repeat_length).
  - now rewrite tallies_are_near by apply one_at_is_tally.
  - now rewrite (proj1 (distance2_zeros _ _)), (proj1 (one_at_is_tally _ _)).
  - now rewrite (proj2 (distance2_zeros _ _)), (proj1 (one_at_is_tally _ _)).
  - now rewrite (proj1 (distance2_zeros _ _)), length2_zeros.
Qed.

(** * Moments *)

Lemma dot_outer w w' : length w = length w' -> forall v v', dot (outer v w) (outer v' w') = dot v v' * dot w w'.
Proof.
  intro Same. induction v as [|x v IH]; intros [|y v']; try easy; [apply dot_nil|].
  cbn [outer flat_map dot]. rewrite dot_app, dot_scale by now rewrite !map_length. fold (outer v w) (outer v' w').
  rewrite IH. ring.
Qed.

Lemma moment_vector_is_short width r : (width <= 512)%nat ->
  length (moment_vector width r) = S width /\
  length2 (moment_vector width r) <= (MOMENT_GRID + Z.sqrt (Z.of_nat width) + 1) ^ 2 + MOMENT_LAST ^ 2.
Proof.
  intro Narrow. unfold moment_vector. destruct (usable r) as [row|]; [destruct clip as [entries|] eqn:Clipped|].
  2-3: rewrite repeat_length, length2_zeros; nia.
  apply clip_is_short in Clipped; rewrite ?map_length, ?seq_length in *; try easy. destruct Clipped as [Length Short].
  rewrite app_length, length2_app, Length. change (length2 [_]) with (MOMENT_LAST ^ 2). cbn [length]. lia.
Qed.

(** * All the queries *)

Theorem vectors_are_short q unit : fits q = true -> length2 (vector_of q unit) <= squared_length q.
Proof.
  intro Fits. destruct q as [| |windows|width|q]; [cbn [vector_of squared_length] .. | now apply band_sums_length].
  - now destruct lead.
  - apply part_counts_is_tally.
  - rewrite length2_flat_map, Z.mul_comm, <- sum_over_const. apply sum_over_le. intros. apply window_counts_short.
  - apply Nat.leb_le in Fits. destruct (moment_vector_is_short width (lead unit) Fits) as [_ Short].
    unfold length2. rewrite dot_outer, Z.pow_2_r by easy. apply Z.square_le_mono_nonneg; [apply length2_nonneg | easy].
Qed.

Theorem vectors_are_near q a b : fits q = true -> distance2 (vector_of q a) (vector_of q b) <= squared_distance q.
Proof.
  intro Fits. destruct q as [| |windows|width|q]; [| | | | now apply band_sums_distance].
  - cbn [vector_of]. now destruct (lead a), (lead b).
  - apply tallies_are_near; apply part_counts_is_tally.
  - cbn [vector_of squared_distance squared_length].
    rewrite distance2_flat_map by (intro; now rewrite !window_counts_length).
    rewrite Z.mul_comm, <- sum_over_const. apply sum_over_le. intros. apply window_counts_near.
  - enough (0 <= dot (vector_of (ClippedMoments width) a) (vector_of (ClippedMoments width) b)).
    { pose proof (vectors_are_short _ a Fits). pose proof (vectors_are_short _ b Fits).
      unfold distance2, squared_distance. lia. }
    apply Nat.leb_le in Fits. cbn [vector_of]. rewrite dot_outer; [apply Z.square_nonneg|].
    now rewrite !(fun r => proj1 (moment_vector_is_short width r Fits)).
Qed.

Lemma sum_le_distance2 n : forall a b, sum n (fun i => (nth i a 0 - nth i b 0) ^ 2) <= distance2 a b.
Proof.
  assert (Step : forall a b, distance2 a b = (hd 0 a - hd 0 b) ^ 2 + distance2 (tl a) (tl b)).
  { unfold distance2, length2. intros [|x a] [|y b]; cbn [hd tl dot]; rewrite ?dot_nil; ring. }
  induction n as [|n IH]; intros a b.
  - revert b. induction a as [|x a IH]; intro b; [rewrite (proj2 (distance2_nil _)); apply length2_nonneg|].
    rewrite Step. apply Z.add_nonneg_nonneg; [nia | apply IH].
  - rewrite (sum_split 1 n), Step. apply Z.add_le_mono; [destruct a, b; apply Z.le_refl|].
    rewrite <- IH. apply sum_le. intros i _. destruct a, b, i; apply Z.le_refl.
Qed.

Theorem sensitivities_met : queries_meet_their_sensitivities.
Proof.
  intros Unit replace q read Fits. split; cbn [as_query size vector declared].
  - intro u. transitivity (length2 (vector_of q (read u))).
    + rewrite <- (proj1 (distance2_nil _)), <- sum_le_distance2. apply sum_le.
      intros [|i] _; cbn [nth]; now rewrite Z.sub_0_r.
    + rewrite vectors_are_short by easy. destruct replace; [|easy].
      destruct q as [| | | |q]; cbn [squared_distance squared_length]; try nia.
      destruct (parameters q Fits). destruct (_ || _); nia.
  - intros -> u v. rewrite sum_le_distance2. now apply vectors_are_near.
Qed.

Theorem sums_exact : sums_are_exact.
Proof.
  split; [|intros s Small; now apply summation_exact]. intros q unit Fits.
  destruct q as [| |windows|width|q]; [| | | | now apply band_sums_entries].
  all: apply entries_le; [easy|]; rewrite vectors_are_short
    by easy; try easy; apply Nat.leb_le in Fits; cbn [squared_length].
  - lia.
  - assert (Z.sqrt (Z.of_nat width) <= Z.sqrt 512) as Root by (apply Z.sqrt_le_mono; lia).
    pose proof (Z.sqrt_nonneg (Z.of_nat width)). change (Z.sqrt 512) with 22 in Root. unfold MOMENT_GRID, MOMENT_LAST.
    rewrite (Z.pow_2_r (_ + _ ^ 2)). apply Z.square_le_mono_nonneg; nia.
Qed.
