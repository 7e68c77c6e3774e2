(* The hypotheses of Statements.v can be met, and its chances are those of real noise. *)
From Coq Require Import Reals QArith List Permutation FunctionalExtensionality Lra Lia.
From Flocq Require Import Raux.
From Privmean Require Import Binary64 Queries Statements lemmas.Normal lemmas.Noise.
From Privmean Require lemmas.Rounding.
Import ListNotations.
Open Scope R_scope.

Example the_noise_has_mass_one t : noisy t (fun _ => 1) = 1.
Proof. apply noisy_const. Qed.

Definition counting : @query nat := {| size := 1; vector := fun _ _ => 1%Z; declared := 1 |}.

(* Spend a whole budget of μ = 1 on counting the units, and ask whether the answer exceeds a threshold. *)
Definition count_exceeds (threshold : Z) : steering :=
  Open 0 1 0 (Ask 0 WHOLE counting false (fun answer => Stop (threshold <? hd 0 answer)%Z)).

Example the_theorem_applies_to_it replace threshold :
  asks_only (meets_its_sensitivity replace) (count_exceeds threshold) /\ neighbours replace [7%nat] [].
Proof. repeat split; try easy. now apply (Removed _ _ _ 7%nat). Qed.

Lemma Q2R_1 : Q2R 1 = 1.
Proof. unfold Q2R. simpl. lra. Qed.

(* On no unit and on one, these are the chances of a threshold test between Normal(0, 1) and Normal(1, 1). Those lie on
   the curve, so the theorem has nothing to spare. *)
Example it_is_a_gaussian_test replace threshold x :
  chance_of_yes replace (count_exceeds threshold) 1 0 x = Φ (INR (length x) - (IZR threshold + / 2) / σ).
Proof.
  unfold chance_of_yes, count_exceeds. cbn [chance]. rewrite Q2R_1, !Rle_bool_true by lra.
  assert (Count : total (vector counting) x 0 = Z.of_nat (length x)).
  { induction x as [|u x IH]; [easy|]. change (1 + total (vector counting) x 0 = Z.of_nat (S (length x)))%Z. lia. }
  change (noisy (SCALE * total (vector counting) x 0) (fun y => if (threshold <? y)%Z then 1 else 0) =
          Φ (INR (length x) - (IZR threshold + / 2) / σ)).
  rewrite noisy_exceeds, Count, mult_IZR, <- INR_IZR_INZ. fold σ. pose proof σ_pos. f_equal. unfold above. field. lra.
Qed.

(* Two calls that interleave. One samples and counts; the other finds keys, and then asks what its answer suggests. *)
Definition two_calls (threshold : Z) : steering :=
  Open 0 (1 # 2) 0 (Open 1 (1 # 2) (/ 1000) (Sample 0 (/ 4) (
  FindKeys 1 (2 ^ 28) 3 1 (fun u => [u]) threshold (fun keys =>
  Ask 0 WHOLE counting true (fun _ =>
  Ask 1 (if hd None keys then 2 ^ 20 else WHOLE) counting false (fun _ => Stop true)))))).

Lemma each_const {A} n (draw : nat -> random A) c : (forall i, draw i (fun _ => c) = c) -> each n draw (fun _ => c) = c.
Proof. intro Mass. induction n; cbn [each]; [easy|]. now rewrite IHn. Qed.

Lemma sample_const {A} rate (x : list A) c : sample rate x (fun _ => c) = c.
Proof. induction x; cbn [sample]; [easy|]. rewrite IHx. ring. Qed.

Example the_ledger_refuses_none_of_that :
  exists threshold, forall x, chance_of_yes false (two_calls threshold) 1 (/ 1000) x = 1.
Proof.
  pose (heaviest := (multiplier (1 # 2) (2 ^ 28) (KEY_WEIGHT ^ 2) * KEY_WEIGHT)%Z).
  destruct (Φ_tends_to_0 (/ 1000) ltac:(lra)) as [far Low]. exists (heaviest + up (- far * σ))%Z. intro x.
  assert (Passes : 1 * Φ ((IZR (heaviest - (heaviest + up (- far * σ))) - / 2) / σ) <= / 1000).
  { rewrite Rmult_1_l, minus_IZR, plus_IZR. apply Low, Rcomplements.Rle_div_l; [exact σ_pos|].
    destruct (archimed (- far * σ)). lra. }
  assert (Half : Q2R (1 # 2) = / 2) by (unfold Q2R; simpl; lra).
  assert (Allowed : forall is_allowed p, is_allowed = true -> p = 1 -> provided is_allowed p = 1) by now intros ? ? ->.
  assert (Always : forall A (r : random A) f, r (fun _ => 1) = 1 -> (forall y, f y = 1) -> r f = 1).
  { intros A r f Mass Same%functional_extensionality. now rewrite <- Mass, <- Same. }
  unfold chance_of_yes, two_calls. cbn [chance]. rewrite Half.
  do 3 (apply Allowed; [rewrite !Rle_bool_true by lra; reflexivity|]).
  apply Always; [apply sample_const | intro kept].
  apply Allowed; [apply andb_true_intro; split; [reflexivity | exact (Rle_bool_true _ _ Passes)]|].
  apply Always; [|intro keys].
  { apply each_const. intro. unfold noisy_key. destruct (_ =? _)%Z; [easy | apply noisy_const]. }
  do 2 (apply Allowed; [now destruct (hd None keys)|];
        apply Always; [apply each_const; intro; apply noisy_const | intro]).
  reflexivity.
Qed.

(* A row far out meets the sensitivity of BandSums exactly, and two on opposite sides meet that for replace. *)
Definition bands_of_one_column : question := BandSums
  {| columns := [0%nat]; entries := 1; lines := 1; powers := [1%Z]; gain := fun _ _ _ _ => of_Z 1;
     bands := 5; count := SUM_GRID; cell := 0; cap := 1; is_signed := false |}.
Definition unit_at (y : Z) : rows :=
  let r := Some {| cells := [of_Z y]; image := [of_Z y]; keep := false |} in
  {| lead := r; stated_parts := 1; part := fun _ => r |}.

Example the_sensitivities_have_nothing_to_spare : let q := as_query true bands_of_one_column unit_at in
  fits bands_of_one_column = true /\
  sum (size q) (fun i => vector q 4 i ^ 2)%Z = squared_length bands_of_one_column /\
  sum (size q) (fun i => (vector q 4 i - vector q (-4) i) ^ 2)%Z = squared_distance bands_of_one_column.
Proof. now vm_compute. Qed.

Example floats_lose_an_integer_beyond_2_to_the_53 :
  truncate (in_floats (Add (Product (2 ^ 53) 1) (Product 1 1))) = (2 ^ 53)%Z.
Proof. now vm_compute. Qed.

Example a_whole_share_is_ordinary : is_ordinary (of_Z 1) /\ over [of_Z 1] value <= 1 + / 2 ^ 29.
Proof. unfold is_ordinary, over. cbn [fold_right]. rewrite (proj2 (Rounding.of_Z_is 1 ltac:(easy))). lra. Qed.
